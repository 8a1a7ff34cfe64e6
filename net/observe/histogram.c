#include "net/observe/histogram.h"

#include "engine/base/memory.h"

enum {
    STEP_BITS = 3,
    STEPS = 1 << STEP_BITS
};

static size_t bucket_of(uint64_t value) {
    size_t shift = (size_t)(63 - __builtin_clzll(value | STEPS)) - STEP_BITS;
    return shift * STEPS + (value >> shift);
}

static uint64_t lowest_value_in(size_t bucket) {
    return bucket < STEPS ? bucket : (uint64_t)(STEPS + bucket % STEPS) << (bucket / STEPS - 1);
}

void histogram_add(struct histogram *histogram, uint64_t value) {
    histogram->counts[size_min(bucket_of(value), HISTOGRAM_BUCKETS - 1)]++;
    histogram->total++;
}

uint64_t histogram_percentile(const struct histogram *histogram, double percent) {
    size_t bucket = 0;
    for (uint64_t count = histogram->counts[0];
         bucket < HISTOGRAM_BUCKETS - 1 &&
         (count == 0 || (double)count * 100 < percent * (double)histogram->total);) {
        count += histogram->counts[++bucket];
    }
    return lowest_value_in(bucket + 1) - 1;
}

uint64_t histogram_count_below(const struct histogram *histogram, uint64_t limit) {
    uint64_t count = 0;
    for (size_t bucket = 0; bucket < size_min(bucket_of(limit), HISTOGRAM_BUCKETS); bucket++) {
        count += histogram->counts[bucket];
    }
    return count;
}
