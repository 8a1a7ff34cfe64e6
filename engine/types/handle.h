// The whole of a `struct list`, `set`, `zset` or `hash`: a pointer to the collection's body, with
// its encoding in the bits that alignment leaves free. It is one word, so an entry holds it in
// place of a pointer to it, and a small collection takes no allocation but that of its elements.
#pragma once

#include <stdint.h>

enum {
    HANDLE_ENCODINGS = 4
};

struct handle {
    char *tagged;
};

// `body` comes from memory_allocate, and has at least HANDLE_ENCODINGS bytes.
static inline struct handle handle_of(void *body, unsigned encoding) {
    return (struct handle){(char *)body + encoding};
}

static inline unsigned handle_encoding(struct handle handle) {
    return (uintptr_t)handle.tagged % HANDLE_ENCODINGS;
}

static inline void *handle_body(struct handle handle) {
    return handle.tagged - handle_encoding(handle);
}
