#include "storage/snapshot/ranked.h"

#include "engine/base/memory.h"

static size_t bucket_of(uint64_t rank, size_t bucket_count) {
    return (size_t)((rank >> 32) * bucket_count >> 32);
}

// Spreads the items over buckets of about two, which leaves little to an insertion sort.
void ranked_sort(struct ranked *items, size_t count) {
    size_t bucket_count = size_min(count / 2 + 1, UINT32_MAX);
    size_t *next = memory_allocate_zeroed(bucket_count + 1, sizeof *next);
    struct ranked *spread = memory_resize_array(NULL, count + 1, sizeof *spread);
    for (size_t index = 0; index < count; index++) {
        next[bucket_of(items[index].rank, bucket_count) + 1]++;
    }
    for (size_t bucket = 1; bucket < bucket_count; bucket++) {
        next[bucket] += next[bucket - 1];
    }
    for (size_t index = 0; index < count; index++) {
        spread[next[bucket_of(items[index].rank, bucket_count)]++] = items[index];
    }
    for (size_t index = 0; index < count; index++) {
        size_t place = index;
        for (; place > 0 && items[place - 1].rank > spread[index].rank; place--) {
            items[place] = items[place - 1];
        }
        items[place] = spread[index];
    }
    memory_free(spread);
    memory_free(next);
}

size_t ranked_search(const struct ranked *items, size_t count, uint64_t rank) {
    size_t low = 0;
    for (size_t high = count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (items[middle].rank < rank) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}
