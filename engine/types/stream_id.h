// The id of a stream entry: a 128-bit number, written as "milliseconds-sequence".
#pragma once

#include "engine/base/byte_order.h"
#include "engine/base/slice.h"

struct stream_id {
    uint64_t milliseconds;
    uint64_t sequence;
};

#define STREAM_ID_MIN ((struct stream_id){0, 0})
#define STREAM_ID_MAX ((struct stream_id){UINT64_MAX, UINT64_MAX})

enum {
    STREAM_ID_WIDTH = 16
};

static inline bool stream_id_less(struct stream_id left, struct stream_id right) {
    return left.milliseconds != right.milliseconds ? left.milliseconds < right.milliseconds
                                                   : left.sequence < right.sequence;
}

static inline bool stream_id_equal(struct stream_id left, struct stream_id right) {
    return left.milliseconds == right.milliseconds && left.sequence == right.sequence;
}

static inline bool stream_id_is_zero(struct stream_id id) {
    return stream_id_equal(id, STREAM_ID_MIN);
}

// These two return false, and leave the id as it is, at the end of the range.
bool stream_id_increment(struct stream_id *id);
bool stream_id_decrement(struct stream_id *id);

// As STREAM_ID_WIDTH big-endian bytes.
static inline struct stream_id stream_id_load(const char *bytes) {
    return (struct stream_id){load_big(bytes, 8), load_big(bytes + 8, 8)};
}

static inline void stream_id_store(char *bytes, struct stream_id id) {
    store_big(bytes, 8, id.milliseconds);
    store_big(bytes + 8, 8, id.sequence);
}

// A slice made from it lives as long as it does, and is followed by a NUL.
struct stream_id_text {
    char text[2 * sizeof "18446744073709551615"];
};

struct slice stream_id_format(struct stream_id id, struct stream_id_text *text);
// Takes "5-3", or "5" with `missing_sequence`.
bool stream_id_parse(struct slice text, uint64_t missing_sequence, struct stream_id *id);
