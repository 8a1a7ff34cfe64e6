// What `revert` prints: the window, the plan, and then what came of it. It is printed as it goes,
// and with --json it is one object.
#pragma once

#include "tools/output/json.h"
#include "tools/output/output.h"
#include "tools/revert/plan.h"

// Set the first field, and zero the rest. It must not move after report_start.
struct revert_report {
    const struct invocation *invocation;
    struct output output;
    struct json json;
    bool is_started;
    bool is_performing;
    uint64_t planned[ACTION_COUNT];
    uint64_t done[ACTION_COUNT];
    uint64_t overwrites; // planned changes of keys that were written again
};

void report_start(struct revert_report *report, const struct source *source, const char *target,
                  const struct trail_facts *facts);
// For a step_visitor.
bool report_step(void *context, const struct step *step, struct slice key, struct error *error);
bool report_plan(struct revert_report *report, struct error *error);
// The steps from here on have been carried out.
void report_performing(struct revert_report *report);
// `failure` is NULL, or what has stopped the work.
bool report_end(struct revert_report *report, const struct error *failure, struct error *error);

static inline uint64_t report_changes(const uint64_t counts[ACTION_COUNT]) {
    return counts[ACTION_RESTORE] + counts[ACTION_DELETE];
}
