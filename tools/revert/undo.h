// Holds a plan's steps against the server, and carries them out, a batch at a time.
//
// A batch is watched, then read, and then changed in one transaction. So a key changes only if
// nobody has written it since it was compared, and it is never seen half restored. These are
// commands of every Redis 7.0, and the tool decides by content, as two dumps of one value may
// differ.
#pragma once

#include "tools/remote/target.h"
#include "tools/revert/plan.h"

struct undo_job {
    struct plan *plan;
    struct target *target;
    bool is_cluster;
    bool is_forced;
    struct step_visitor outcome; // gets each step with its action and conflict, once they are final
};

// Decides every step of the plan, and changes nothing. Steps that would change a key are kept.
bool undo_rehearse(const struct undo_job *job, struct error *error);
// Decides the kept steps anew and carries them out, so it never does more than the rehearsal
// showed.
bool undo_perform(const struct undo_job *job, struct error *error);
