// Holds a background reader to a number of bytes a second.
#pragma once

#include "storage/system/worker.h"

// The owner sets the first two fields and zeroes the rest. Any thread may use the atomic ones.
struct pace {
    const struct worker *worker;
    _Atomic int64_t bytes_per_second; // positive
    _Atomic uint64_t bytes;           // spent so far
    int64_t last_time;                // steady microseconds
    double debt;                      // bytes that have not been waited for yet
};

// Counts bytes that have been read, and sleeps as needed. Fails once the worker is cancelled.
bool pace_spend(struct pace *pace, uint64_t bytes, struct error *error);
