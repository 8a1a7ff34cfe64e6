// Decides when the log writes zeros ahead of itself. With them a sync need not write the file's
// metadata, which makes it much quicker, but every block is written twice.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// Times are steady microseconds.
struct synced_group {
    uint64_t units;
    uint64_t bytes; // in the file
    int64_t sync_start;
    int64_t sync_end;
};

// Zeroed, it favours zeros until it has seen enough groups.
struct zeroing {
    bool is_paused;
    // Of the groups since the last decision.
    uint64_t groups;
    uint64_t units;
    int64_t start;
    int64_t sync_time;
};

// Takes note of each group. Returns whether zeros pay after it.
bool zeroing_pays(struct zeroing *zeroing, struct synced_group group);
