// Opens the store on a thread of its own, so that the loop can hear clients and signals meanwhile.
#pragma once

#include "storage/store.h"

// The owner sets the first three fields and zeroes the rest. It must not move.
struct opener {
    struct store_settings store_settings;
    struct engine_settings engine_settings;
    struct store_host host; // its `wake` is also called when the work has ended

    struct work_progress progress;
    struct worker worker;
    struct store *store;
};

bool opener_start(struct opener *opener, struct error *error);
bool opener_has_ended(const struct opener *opener);
// Waits for the end. Returns the store, which is now the caller's thread's, or NULL.
struct store *opener_collect(struct opener *opener, struct error *error);
// Cancels the work, and gives it a moment to remove its unfinished files. Returns whether it has
// ended. If not, the process can exit all the same, as recovery allows that at any point.
bool opener_cancel(struct opener *opener);
