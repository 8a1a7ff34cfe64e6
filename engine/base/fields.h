// Writes and reads a structure field by field, as little-endian integers and runs of bytes.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/byte_order.h"

// These two write at `*cursor`, where there must be room, and move it.
static inline void field_put(char **cursor, size_t width, uint64_t value) {
    store_little(*cursor, width, value);
    *cursor += width;
}

static inline void field_put_bytes(char **cursor, struct slice bytes) {
    memcpy(*cursor, bytes.data, bytes.length);
    *cursor += bytes.length;
}

static inline void field_append(struct buffer *buffer, size_t width, uint64_t value) {
    store_little(buffer_extend(buffer, width), width, value);
}

// A field that is not all there reads as zero or empty and sets `overrun`, so a decoder checks
// once.
struct fields {
    struct slice rest;
    bool overrun;
};

static inline struct slice field_take_bytes(struct fields *fields, uint64_t length) {
    if (length > fields->rest.length) {
        fields->overrun = true;
        return SLICE("");
    }
    struct slice taken = slice_of(fields->rest.data, length);
    fields->rest = slice_skip(fields->rest, length);
    return taken;
}

static inline uint64_t field_take(struct fields *fields, size_t width) {
    struct slice bytes = field_take_bytes(fields, width);
    return bytes.length == width ? load_little(bytes.data, width) : 0;
}

static inline void field_copy(struct fields *fields, void *destination, size_t length) {
    struct slice bytes = field_take_bytes(fields, length);
    memset(destination, 0, length);
    memcpy(destination, bytes.data, bytes.length);
}
