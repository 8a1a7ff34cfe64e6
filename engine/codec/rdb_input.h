// Reads RDB's lengths and strings, from bytes in memory or from a source that delivers them piece
// by piece. A length in the input never causes an allocation that the bytes which have really
// arrived do not justify.
//
// A function that returns false has set the input's error, and the input must not be read again.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"
#include "engine/base/number.h"

#define RDB_UNKNOWN_SIZE UINT64_MAX

// Delivers up to `capacity` bytes, and none only at the end.
typedef bool rdb_refill_function(void *context, void *bytes, size_t capacity, size_t *count,
                                 struct error *error);

// Only `error` is public.
struct rdb_input {
    struct error *error;
    struct slice unread;
    uint64_t delivered; // the offset at which `unread` ends
    uint64_t size;
    rdb_refill_function *refill; // NULL for bytes in memory
    void *context;
    struct buffer window; // ends with `unread`
    uint64_t checksum;    // of the bytes before the window
};

// A string that has been read. A zeroed one is ready, and it can be read into again and again.
struct rdb_string {
    struct slice bytes;
    bool borrowed; // `bytes` points into the input
    struct buffer storage;
    struct digits digits;
};

// This one holds nothing to release.
static inline struct rdb_input rdb_input_of(struct slice bytes, struct error *error) {
    return (struct rdb_input){
        .error = error, .unread = bytes, .delivered = bytes.length, .size = bytes.length};
}

// `size` may be RDB_UNKNOWN_SIZE. It lets a wild length fail at once, not at the end of the source.
struct rdb_input rdb_input_from(rdb_refill_function *refill, void *context, uint64_t size,
                                struct error *error);
void rdb_input_release(struct rdb_input *input);
// Gives back the room that a long string has just taken. What was read before is no longer valid.
void rdb_input_shrink(struct rdb_input *input);

static inline uint64_t rdb_input_offset(const struct rdb_input *input) {
    return input->delivered - input->unread.length;
}

// How many unread bytes are known to exist.
static inline size_t rdb_input_at_hand(const struct rdb_input *input) {
    return input->unread.length;
}

// The CRC64 of all that has been read from a refill function.
uint64_t rdb_input_checksum(const struct rdb_input *input);

// Goes on at `offset`, which spoils the checksum. Returns false if that is outside the bytes at
// hand: then the refill function must deliver from there.
bool rdb_input_jump(struct rdb_input *input, uint64_t offset);

// The next `count` bytes, or fewer if the input ends first, without reading past them.
bool rdb_input_peek(struct rdb_input *input, size_t count, struct slice *bytes);
// The slow path of rdb_read_bytes.
bool rdb_input_require(struct rdb_input *input, size_t count);

// The bytes are valid until the next read.
static inline bool rdb_read_bytes(struct rdb_input *input, size_t count, struct slice *bytes) {
    if (input->unread.length < count && !rdb_input_require(input, count)) {
        return false;
    }
    *bytes = slice_of(input->unread.data, count);
    input->unread = slice_skip(input->unread, count);
    return true;
}

static inline bool rdb_read_byte(struct rdb_input *input, uint8_t *byte) {
    struct slice bytes;
    if (!rdb_read_bytes(input, 1, &bytes)) {
        return false;
    }
    *byte = (uint8_t)bytes.data[0];
    return true;
}

// A little-endian integer of `width` bytes.
bool rdb_read_signed(struct rdb_input *input, size_t width, int64_t *value);
// A little-endian IEEE 754 number of 4 or 8 bytes.
bool rdb_read_float(struct rdb_input *input, size_t width, double *value);
bool rdb_read_length(struct rdb_input *input, uint64_t *length);
bool rdb_skip_lengths(struct rdb_input *input, unsigned count);

// `string->bytes` is valid until the next read. A plain string is not copied.
bool rdb_read_string(struct rdb_input *input, struct rdb_string *string);
// The same, but valid until `string` is read into again. Bytes in memory are still not copied.
bool rdb_read_lasting_string(struct rdb_input *input, struct rdb_string *string);
void rdb_string_release(struct rdb_string *string);
