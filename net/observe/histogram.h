// Counts of durations, in eight buckets for each power of two: a value is off by an eighth at most.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    HISTOGRAM_BUCKETS = 256
};

// Zeroed, it is empty.
struct histogram {
    uint64_t total;
    uint64_t counts[HISTOGRAM_BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);
uint64_t histogram_percentile(const struct histogram *histogram, double percent);
// How many values are below `limit`, which is a power of two.
uint64_t histogram_count_below(const struct histogram *histogram, uint64_t limit);
