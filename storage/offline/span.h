// Reads a history to its end, and notes how far it reaches.
#pragma once

#include "storage/dataset/history.h"
#include "storage/offline/observer.h"

struct span {
    uint64_t units;
    uint64_t first_lsn; // these two if there are units
    uint64_t last_lsn;
    int64_t first_time; // or AOF_NO_TIME
    int64_t last_time;
    bool has_torn_tail;
    struct error torn_tail;
};

// After a failure the span covers what came before it.
bool span_read(struct span *span, struct history *history, const struct observer *observer,
               struct error *error);
