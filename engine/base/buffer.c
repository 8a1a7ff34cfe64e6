#include "engine/base/buffer.h"

#include <assert.h>
#include <stdint.h>
#include <stdio.h>

#include "engine/base/memory.h"

enum {
    SMALLEST_CAPACITY = 64
};

void buffer_release(struct buffer *buffer) {
    memory_free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_reset(struct buffer *buffer, size_t keep_capacity) {
    if (buffer->capacity > keep_capacity) {
        buffer_release(buffer);
    }
    buffer->length = 0;
}

void buffer_grow(struct buffer *buffer, size_t room) {
    assert(room <= SIZE_MAX - buffer->length);
    size_t needed = size_max(buffer->length + room, SMALLEST_CAPACITY);
    buffer->capacity = size_max(needed, buffer->capacity + buffer->capacity / 2);
    buffer->data = memory_resize(buffer->data, buffer->capacity);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    char *end = buffer_reserve(buffer, SMALLEST_CAPACITY);
    size_t room = buffer->capacity - buffer->length;
    int written = vsnprintf(end, room, format, arguments);
    if (written >= 0 && (size_t)written >= room) {
        room = (size_t)written + 1;
        written = vsnprintf(buffer_reserve(buffer, room), room, format, again);
    }
    va_end(again);
    assert(written >= 0);
    buffer->length += (size_t)written;
}

void buffer_printf(struct buffer *buffer, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

void buffer_insert(struct buffer *buffer, size_t offset, struct slice bytes) {
    assert(offset <= buffer->length);
    size_t moved = buffer->length - offset;
    buffer_extend(buffer, bytes.length);
    memmove(buffer->data + offset + bytes.length, buffer->data + offset, moved);
    memcpy(buffer->data + offset, bytes.data, bytes.length);
}

void buffer_consume(struct buffer *buffer, size_t count) {
    assert(count <= buffer->length);
    buffer->length -= count;
    if (count > 0 && buffer->length > 0) {
        memmove(buffer->data, buffer->data + count, buffer->length);
    }
}
