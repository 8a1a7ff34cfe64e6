// Puts things in the order of their keys' ranks.
#pragma once

#include <stddef.h>
#include <stdint.h>

struct ranked {
    uint64_t rank;
    const void *item;
    int kind; // for the caller
};

// Takes linear time, as ranks are spread evenly.
void ranked_sort(struct ranked *items, size_t count);
// The index of the first sorted item whose rank is not lower than `rank`, or `count`.
size_t ranked_search(const struct ranked *items, size_t count, uint64_t rank);
