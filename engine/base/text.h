// An owned, binary-safe string in one allocation, with its length in front. Free it with
// memory_free.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

#define TEXT_MAX_LENGTH ((size_t)INT32_MAX)

struct text {
    uint32_t length;
    char bytes[];
};

struct text *text_new(struct slice bytes);
// Sets the length, and returns the text, which may have moved. New bytes are zero. It takes spare
// room, so that many appends cost linear time.
struct text *text_resize(struct text *text, size_t length);

static inline struct slice text_slice(const struct text *text) {
    return slice_of(text->bytes, text->length);
}

// Fits a dict of texts.
struct slice text_dict_key(const void *text);
