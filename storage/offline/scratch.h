// A private folder in $TMPDIR for copies of somebody's data. It is deleted however the process
// ends, also by kill -9 or a closed pipe: a small child process waits for that.
#pragma once

#include <sys/types.h>

#include "storage/system/file.h"

// Zeroed, it is closed.
struct scratch {
    struct path path;
    bool is_open;
    pid_t janitor; // or 0
    int lifeline;  // the janitor wakes when this is closed
};

bool scratch_open(struct scratch *scratch, struct error *error);
void scratch_close(struct scratch *scratch);
