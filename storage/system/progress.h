// Paces the log's lines about long work: the first after a second, and then one every five.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "storage/system/logger.h"

struct progress {
    int64_t next_time;
    unsigned steps;
};

struct progress progress_start(void);
// Call it for each small step. It is cheap, as it seldom reads the clock.
bool progress_is_due(struct progress *progress);

// Work that goes through keys, and logs how many it has done.
struct key_progress {
    const struct logger *logger;
    const char *activity;
    struct progress pace;
    uint64_t keys;
};

// Counts one more key. It does nothing with NULL, which is for work that nobody waits for.
void key_progress_step(struct key_progress *progress);
