// The keys that a window has changed, with their states on both sides of it.
//
// The log only narrows the search. What counts is a comparison of the data before the window with
// the data at its end, so it does not matter which commands made the change. Both sides, and the
// later writes, go through a sorter and meet there by key.
#pragma once

#include "tools/revert/trail.h"

struct plan;

// Reads the source, which `reading` has opened. With `is_by_slot`, the keys of one hash slot come
// together. NULL on failure.
struct plan *plan_make(struct reading *reading, bool is_by_slot, struct error *error);
void plan_destroy(struct plan *plan);

const struct trail_facts *plan_facts(const struct plan *plan);
// To read other states of a key in a way that compares with the plan's.
struct fingerprinter *plan_fingerprinter(struct plan *plan);

struct step_visitor {
    void *context;
    bool (*visit)(void *context, const struct step *step, struct slice key, struct error *error);
};

// Visits each changed key that the filters take on either side, by database and name. Only once.
bool plan_visit(struct plan *plan, const struct step_visitor *visitor, struct error *error);
// Puts a step aside, for plan_visit_kept, which keeps the order.
bool plan_keep(struct plan *plan, const struct step *step, struct slice key, struct error *error);
bool plan_visit_kept(struct plan *plan, const struct step_visitor *visitor, struct error *error);

// The key's earlier value, as RESTORE takes it. It is valid until the next call.
bool plan_read_value(struct plan *plan, const struct step *step, struct slice *dump,
                     struct error *error);

// Reads what a running server has logged since, for the keys from this one on.
bool plan_catch_up(struct plan *plan, uint64_t database, struct slice first_key,
                   struct error *error);
// Tells the step what has been found in that way.
void plan_update(struct plan *plan, struct step *step, struct slice key);
