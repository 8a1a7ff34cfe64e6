// Generations of the log. A generation is a base and the segments from there to the next base.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"

struct retention {
    int64_t generations; // to keep before the newest
    int64_t seconds;     // also keep what is needed to restore this far back
};

// Deletes the generations that neither rule keeps.
bool wal_apply_retention(const char *directory, struct retention retention, struct error *error);

struct wal_usage {
    bool has_base;
    uint64_t base_lsn;
    uint64_t base_bytes;
    uint64_t segment_bytes;
};

// Measures the newest generation.
bool wal_measure(const char *directory, struct wal_usage *usage, struct error *error);
