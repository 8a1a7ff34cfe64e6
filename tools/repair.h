// A repair is planned first, and changes nothing until the plan has been shown and accepted.
#pragma once

#include "tools/reading.h"
#include "tools/sentences.h"

struct repair {
    struct reading reading;
    struct sentences faults;
    struct sentences steps; // none if there is nothing to do
    struct sentences losses;
    struct path keep; // the folder that gets whatever is removed
    bool is_accepted;
};

// Shows the plan, and sets `is_accepted`. If it is, `keep` has been created inside `home`.
bool repair_propose(struct repair *repair, const char *home, struct error *error);

// Each plans, proposes, and carries out what is accepted.
bool repair_aof(struct repair *repair, struct error *error);
bool repair_store(struct repair *repair, struct error *error);
