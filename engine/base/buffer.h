// Bytes that grow at the end. A zeroed buffer is empty and ready. Growing may move `data`.
#pragma once

#include <stdarg.h>

#include "engine/base/slice.h"

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
};

// Frees the bytes and leaves an empty buffer.
void buffer_release(struct buffer *buffer);
// Empties the buffer, and keeps its memory unless that is more than `keep_capacity`.
void buffer_reset(struct buffer *buffer, size_t keep_capacity);
// The slow path of buffer_reserve.
void buffer_grow(struct buffer *buffer, size_t room);

// Makes room for `room` more bytes and returns where they start. The length stays as it is.
static inline char *buffer_reserve(struct buffer *buffer, size_t room) {
    if (buffer->capacity - buffer->length < room || buffer->data == NULL) {
        buffer_grow(buffer, room);
    }
    return buffer->data + buffer->length;
}

// Adds `count` bytes for the caller to fill, and returns where they start.
static inline char *buffer_extend(struct buffer *buffer, size_t count) {
    char *start = buffer_reserve(buffer, count);
    buffer->length += count;
    return start;
}

// `bytes` must not point into the buffer.
static inline void buffer_append(struct buffer *buffer, struct slice bytes) {
    if (bytes.length > 0) {
        memcpy(buffer_extend(buffer, bytes.length), bytes.data, bytes.length);
    }
}

static inline void buffer_append_byte(struct buffer *buffer, int byte) {
    *buffer_extend(buffer, 1) = (char)byte;
}

static inline struct slice buffer_slice(const struct buffer *buffer) {
    return slice_of(buffer->data != NULL ? buffer->data : "", buffer->length);
}

// Both leave a NUL after the last byte, which the length does not count.
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

void buffer_insert(struct buffer *buffer, size_t offset, struct slice bytes);
// Drops the first `count` bytes.
void buffer_consume(struct buffer *buffer, size_t count);
