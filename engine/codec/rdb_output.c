#include "engine/codec/rdb_output.h"

#include <limits.h>
#include <lzf.h>

#include "engine/base/byte_order.h"
#include "engine/base/number.h"
#include "engine/codec/rdb_format.h"

enum {
    MAX_INTEGER_DIGITS = sizeof "-2147483648" - 1,
    MAX_LZF_HEADER = 1 + 5 + 5,
    // With Redis's two thresholds, a DUMP payload has the same bytes as there.
    SHORTEST_COMPRESSED_STRING = 21,
    SMALLEST_SAVING = 4,
};

void rdb_append_length(struct buffer *output, uint64_t length) {
    if (length < 1 << 6) {
        buffer_append_byte(output, (int)length);
    } else if (length < 1 << 14) {
        store_big(buffer_extend(output, 2), 2, RDB_PREFIX_14_BITS << 8 | length);
    } else if (length <= UINT32_MAX) {
        buffer_append_byte(output, RDB_PREFIX_32_BITS);
        store_big(buffer_extend(output, 4), 4, length);
    } else {
        buffer_append_byte(output, RDB_PREFIX_64_BITS);
        store_big(buffer_extend(output, 8), 8, length);
    }
}

void rdb_append_fixed(struct buffer *output, uint64_t value) {
    store_little(buffer_extend(output, sizeof value), sizeof value, value);
}

void rdb_append_double(struct buffer *output, double value) {
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    rdb_append_fixed(output, bits);
}

static bool append_as_integer(struct buffer *output, struct slice string) {
    int64_t value = 0;
    if (string.length > MAX_INTEGER_DIGITS || !number_parse_integer(string, &value) ||
        value < INT32_MIN || value > INT32_MAX) {
        return false;
    }
    int size_class = value == (int8_t)value ? 0 : value == (int16_t)value ? 1 : 2;
    size_t width = (size_t)1 << size_class;
    buffer_append_byte(output, RDB_PREFIX_INT8 + size_class);
    store_little(buffer_extend(output, width), width, (uint64_t)value);
    return true;
}

void rdb_append_string(struct buffer *output, struct slice string) {
    if (!append_as_integer(output, string)) {
        rdb_append_length(output, string.length);
        buffer_append(output, string);
    }
}

static bool append_as_lzf(struct buffer *output, struct slice string) {
    if (string.length < SHORTEST_COMPRESSED_STRING || string.length > UINT_MAX) {
        return false;
    }
    // The header's size depends on the outcome, so compress past its largest, then close the gap.
    char *packed = buffer_reserve(output, MAX_LZF_HEADER + string.length) + MAX_LZF_HEADER;
    size_t length =
        lzf_compress(string.data, string.length, packed, string.length - SMALLEST_SAVING);
    if (length == 0) {
        return false;
    }
    buffer_append_byte(output, RDB_PREFIX_LZF);
    rdb_append_length(output, length);
    rdb_append_length(output, string.length);
    memmove(buffer_extend(output, length), packed, length);
    return true;
}

void rdb_append_compressed_string(struct buffer *output, struct slice string) {
    if (!append_as_lzf(output, string)) {
        rdb_append_string(output, string);
    }
}
