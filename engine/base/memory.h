// Allocation. No function here returns NULL: without memory the process aborts, and the log brings
// the data back. So a length that came from outside must be bounded before it is passed in.
#pragma once

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

void *memory_allocate(size_t size) __attribute__((malloc, returns_nonnull));
void *memory_allocate_zeroed(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
void *memory_resize(void *block, size_t size) __attribute__((returns_nonnull));
// Also allocates, when `block` is NULL. Aborts if `count * size` overflows.
void *memory_resize_array(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
void *memory_duplicate(const void *source, size_t size) __attribute__((malloc, returns_nonnull));
char *memory_duplicate_text(const char *text) __attribute__((malloc, returns_nonnull));
void memory_free(void *block);

// What the allocator really set aside for `block`; 0 for NULL.
size_t memory_size_of(const void *block);

static inline size_t size_min(size_t left, size_t right) {
    return left < right ? left : right;
}

static inline size_t size_max(size_t left, size_t right) {
    return left > right ? left : right;
}

enum {
    CACHE_LINE_SIZE = 64,
    PREFETCH_BATCH = 16, // how many waits for memory are worth overlapping
};
