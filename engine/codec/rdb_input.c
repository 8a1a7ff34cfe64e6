#include "engine/codec/rdb_input.h"

#include <assert.h>
#include <inttypes.h>
#include <lzf.h>

#include "engine/base/byte_order.h"
#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/codec/rdb_format.h"

enum {
    KEPT_WINDOW_SIZE = 1024 * 1024,
    REFILL_SIZE = 128 * 1024,
    // LZF's longest back-reference takes 3 bytes and stands for 264.
    LZF_MAX_EXPANSION = 88,
};

struct rdb_input rdb_input_from(rdb_refill_function *refill, void *context, uint64_t size,
                                struct error *error) {
    return (struct rdb_input){
        .error = error, .unread = SLICE(""), .size = size, .refill = refill, .context = context};
}

void rdb_input_release(struct rdb_input *input) {
    buffer_release(&input->window);
}

uint64_t rdb_input_checksum(const struct rdb_input *input) {
    assert(input->refill != NULL);
    struct slice read = buffer_slice(&input->window);
    read.length -= input->unread.length;
    return checksum_crc64(input->checksum, read);
}

// Refills until `count` bytes are unread or the source ends. The window grows only as bytes arrive.
static bool gather(struct rdb_input *input, size_t count) {
    if (input->refill == NULL || input->unread.length >= count) {
        return true;
    }
    struct buffer *window = &input->window;
    input->checksum = rdb_input_checksum(input);
    buffer_consume(window, window->length - input->unread.length);
    size_t arrived = 0;
    bool succeeded = true;
    do {
        char *room = buffer_reserve(window, REFILL_SIZE);
        succeeded = input->refill(input->context, room, REFILL_SIZE, &arrived, input->error);
        if (succeeded) {
            window->length += arrived;
            input->delivered += arrived;
        }
    } while (succeeded && arrived > 0 && window->length < count);
    input->unread = buffer_slice(window);
    return succeeded;
}

void rdb_input_shrink(struct rdb_input *input) {
    if (input->window.length - input->unread.length < KEPT_WINDOW_SIZE || input->refill == NULL) {
        return;
    }
    struct buffer smaller = {0};
    input->checksum = rdb_input_checksum(input);
    buffer_reserve(&smaller, REFILL_SIZE);
    buffer_append(&smaller, input->unread);
    buffer_release(&input->window);
    input->window = smaller;
    input->unread = buffer_slice(&input->window);
}

bool rdb_input_jump(struct rdb_input *input, uint64_t offset) {
    struct buffer *window = &input->window;
    bool at_hand = offset <= input->delivered && input->delivered - offset <= window->length;
    if (!at_hand) {
        window->length = 0;
        input->delivered = offset;
    }
    input->unread = slice_skip(buffer_slice(window), window->length - (input->delivered - offset));
    return at_hand;
}

bool rdb_input_peek(struct rdb_input *input, size_t count, struct slice *bytes) {
    if (!gather(input, count)) {
        return false;
    }
    *bytes = slice_of(input->unread.data, size_min(count, input->unread.length));
    return true;
}

static bool fail_truncated(struct rdb_input *input, uint64_t needed, uint64_t left) {
    return error_set(input->error, ERROR_DAMAGED,
                     "the data is truncated: %" PRIu64 " more %s needed, and it has %" PRIu64,
                     needed, needed == 1 ? "byte is" : "bytes are", left);
}

bool rdb_input_require(struct rdb_input *input, size_t count) {
    return gather(input, count) &&
           (input->unread.length >= count || fail_truncated(input, count, input->unread.length));
}

bool rdb_read_signed(struct rdb_input *input, size_t width, int64_t *value) {
    struct slice bytes;
    if (!rdb_read_bytes(input, width, &bytes)) {
        return false;
    }
    *value = load_little_signed(bytes.data, width);
    return true;
}

bool rdb_read_float(struct rdb_input *input, size_t width, double *value) {
    struct slice bytes;
    if (!rdb_read_bytes(input, width, &bytes)) {
        return false;
    }
    if (width == sizeof(float)) {
        uint32_t bits = (uint32_t)load_little(bytes.data, sizeof bits);
        float narrow = 0;
        memcpy(&narrow, &bits, sizeof narrow);
        *value = narrow;
    } else {
        uint64_t bits = load_little(bytes.data, sizeof bits);
        memcpy(value, &bits, sizeof bits);
    }
    return true;
}

// Reads the rest of a length whose first byte was `prefix`.
static bool finish_length(struct rdb_input *input, uint8_t prefix, uint64_t *length) {
    if (prefix < RDB_PREFIX_14_BITS) {
        *length = prefix;
        return true;
    }
    if (prefix > RDB_PREFIX_64_BITS) {
        return error_set(input->error, ERROR_DAMAGED, "no length starts with 0x%02x", prefix);
    }
    bool is_short = prefix < RDB_PREFIX_32_BITS;
    size_t width = is_short ? 1 : prefix == RDB_PREFIX_32_BITS ? 4 : 8;
    struct slice bytes;
    if (!rdb_read_bytes(input, width, &bytes)) {
        return false;
    }
    *length = is_short ? (uint64_t)(prefix - RDB_PREFIX_14_BITS) << 8 | (uint8_t)bytes.data[0]
                       : load_big(bytes.data, width);
    return true;
}

bool rdb_read_length(struct rdb_input *input, uint64_t *length) {
    uint8_t prefix = 0;
    return rdb_read_byte(input, &prefix) && finish_length(input, prefix, length);
}

bool rdb_skip_lengths(struct rdb_input *input, unsigned count) {
    for (uint64_t unused = 0; count > 0; count--) {
        if (!rdb_read_length(input, &unused)) {
            return false;
        }
    }
    return true;
}

static bool check_string_length(struct rdb_input *input, uint64_t length) {
    return length <= TEXT_MAX_LENGTH ||
           error_set(input->error, ERROR_UNSUPPORTED,
                     "a string of %" PRIu64 " bytes is over the limit of %zu", length,
                     TEXT_MAX_LENGTH);
}

// rdb_read_bytes for a length that came from the input.
static bool read_run(struct rdb_input *input, uint64_t length, struct slice *bytes) {
    uint64_t offset = rdb_input_offset(input);
    if (input->size != RDB_UNKNOWN_SIZE && offset <= input->size && length > input->size - offset) {
        return fail_truncated(input, length, input->size - offset);
    }
    return check_string_length(input, length) && rdb_read_bytes(input, (size_t)length, bytes);
}

static bool read_compressed(struct rdb_input *input, struct rdb_string *string) {
    uint64_t stored_length = 0;
    uint64_t length = 0;
    struct slice stored = {0};
    if (!rdb_read_length(input, &stored_length) || !rdb_read_length(input, &length) ||
        !read_run(input, stored_length, &stored)) {
        return false;
    }
    if (length > 0 && length <= stored_length * LZF_MAX_EXPANSION) {
        if (!check_string_length(input, length)) {
            return false;
        }
        char *plain = buffer_reserve(&string->storage, length);
        if (lzf_decompress(stored.data, stored.length, plain, length) == length) {
            string->bytes = slice_of(plain, length);
            return true;
        }
    }
    return error_set(input->error, ERROR_DAMAGED,
                     "%zu bytes of LZF data do not unpack to the %" PRIu64 " that they claim",
                     stored.length, length);
}

static bool read_integer(struct rdb_input *input, size_t width, struct rdb_string *string) {
    int64_t value = 0;
    if (!rdb_read_signed(input, width, &value)) {
        return false;
    }
    string->bytes = number_format_integer(value, &string->digits);
    return true;
}

// Out of line, so that the usual case saves no registers.
__attribute__((noinline)) static bool read_any_string(struct rdb_input *input,
                                                      struct rdb_string *string) {
    uint8_t prefix = 0;
    if (!rdb_read_byte(input, &prefix)) {
        return false;
    }
    string->borrowed = prefix < RDB_PREFIX_INT8;
    if (string->borrowed) {
        uint64_t length = 0;
        return finish_length(input, prefix, &length) && read_run(input, length, &string->bytes);
    }
    if (prefix <= RDB_PREFIX_INT32) {
        return read_integer(input, (size_t)1 << (prefix - RDB_PREFIX_INT8), string);
    }
    if (prefix == RDB_PREFIX_LZF) {
        return read_compressed(input, string);
    }
    return error_set(input->error, ERROR_DAMAGED, "no string starts with 0x%02x", prefix);
}

// Most strings are short, plain and at hand.
bool rdb_read_string(struct rdb_input *input, struct rdb_string *string) {
    struct slice unread = input->unread;
    string->storage.length = 0;
    if (unread.length < RDB_PREFIX_14_BITS || (uint8_t)unread.data[0] >= RDB_PREFIX_14_BITS) {
        return read_any_string(input, string);
    }
    string->borrowed = true;
    string->bytes = slice_of(unread.data + 1, (uint8_t)unread.data[0]);
    input->unread = slice_skip(unread, 1 + string->bytes.length);
    return true;
}

bool rdb_read_lasting_string(struct rdb_input *input, struct rdb_string *string) {
    if (!rdb_read_string(input, string)) {
        return false;
    }
    if (string->borrowed && input->refill != NULL) {
        buffer_append(&string->storage, string->bytes);
        string->bytes = buffer_slice(&string->storage);
        string->borrowed = false;
    }
    return true;
}

void rdb_string_release(struct rdb_string *string) {
    if (string->storage.data != NULL) {
        buffer_release(&string->storage);
    }
}
