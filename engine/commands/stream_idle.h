// Finds the pending entries that have waited longest, for XREADGROUP's CLAIM.
#pragma once

#include "engine/types/stream.h"

struct idle_entry {
    int64_t delivery_time;
    int64_t delivery_count;
    struct stream_id id;
};

struct idle_entries {
    struct idle_entry *items; // the caller frees them
    size_t count;
};

// The group's pending entries that were delivered at `latest` or before and are still in the
// stream, oldest delivery first; at most `limit`. It updates the group's `earliest_delivery`.
struct idle_entries stream_idle_find(const struct stream *stream, struct stream_group *group,
                                     int64_t latest, size_t limit);
