#include "engine/base/text.h"

#include <assert.h>

#include "engine/base/memory.h"

enum {
    MAX_SPARE_ROOM = 1024 * 1024
};

struct text *text_new(struct slice bytes) {
    assert(bytes.length <= TEXT_MAX_LENGTH);
    struct text *text = memory_allocate(sizeof *text + bytes.length);
    text->length = (uint32_t)bytes.length;
    if (bytes.length > 0) {
        memcpy(text->bytes, bytes.data, bytes.length);
    }
    return text;
}

struct text *text_resize(struct text *text, size_t length) {
    assert(length <= TEXT_MAX_LENGTH);
    if (length > text->length) {
        // The allocator knows the capacity, so the text need not store it.
        if (sizeof *text + length > memory_size_of(text)) {
            size_t spare = size_min(text->length, size_max(MAX_SPARE_ROOM, length / 8));
            text = memory_resize(text, sizeof *text + length + spare);
        }
        memset(text->bytes + text->length, 0, length - text->length);
    }
    text->length = (uint32_t)length;
    return text;
}

struct slice text_dict_key(const void *text) {
    return text_slice(text);
}
