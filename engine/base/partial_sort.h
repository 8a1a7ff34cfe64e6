// Sorts only as much of an array as it takes to put one run of it in its final order.
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct partial_sort {
    void *items;
    size_t count;
    size_t item_size;
    size_t wanted_first;
    size_t wanted_count;
    int (*compare)(const void *left, const void *right, void *context);
    void *context;
};

// Leaves equal items in the order in which Redis's partial sort does, and returns true. An input
// that would take quadratic time that way is finished by another sort, and gives false.
bool partial_sort_run(const struct partial_sort *sort);
