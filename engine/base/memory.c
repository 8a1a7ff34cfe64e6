#include "engine/base/memory.h"

#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *require(void *block, size_t size) {
    if (block == NULL) {
        (void)fprintf(stderr, "holdfast: out of memory while allocating %zu bytes\n", size);
        abort();
    }
    return block;
}

void *memory_allocate(size_t size) {
    return require(malloc(size_max(size, 1)), size);
}

void *memory_allocate_zeroed(size_t count, size_t size) {
    return require(calloc(size_max(count, 1), size_max(size, 1)), count * size);
}

void *memory_resize(void *block, size_t size) {
    return require(realloc(block, size_max(size, 1)), size);
}

void *memory_resize_array(void *block, size_t count, size_t size) {
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) {
        return require(NULL, SIZE_MAX);
    }
    return memory_resize(block, total);
}

void *memory_duplicate(const void *source, size_t size) {
    void *copy = memory_allocate(size);
    if (size > 0) {
        memcpy(copy, source, size);
    }
    return copy;
}

char *memory_duplicate_text(const char *text) {
    return memory_duplicate(text, strlen(text) + 1);
}

void memory_free(void *block) {
    free(block);
}

size_t memory_size_of(const void *block) {
    return malloc_usable_size((void *)block);
}
