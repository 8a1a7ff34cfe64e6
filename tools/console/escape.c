#include "tools/console/escape.h"

#include <openssl/evp.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"

#define EACH_BYTE(value) (UINT64_C(0x0101010101010101) * (value))
#define BASE64_MARK "base64:"

enum {
    BASE64_STEP = 3 * 64 * 1024
};

// The length of the UTF-8 character that starts `bytes`, or 0.
static size_t character_length(struct slice bytes) {
    const unsigned char *data = (const unsigned char *)bytes.data;
    if (data[0] < 0x80) {
        return 1;
    }
    size_t length = data[0] >= 0xf0 ? 4 : data[0] >= 0xe0 ? 3 : 2;
    if (data[0] < 0xc2 || data[0] > 0xf4 || bytes.length < length) {
        return 0;
    }
    // These bounds rule out overlong forms, surrogates, and what lies past U+10FFFF.
    unsigned lowest = data[0] == 0xe0 ? 0xa0 : data[0] == 0xf0 ? 0x90 : 0x80;
    unsigned highest = data[0] == 0xed ? 0x9f : data[0] == 0xf4 ? 0x8f : 0xbf;
    bool valid = data[1] >= lowest && data[1] <= highest;
    for (size_t index = 2; index < length; index++) {
        valid = valid && (data[index] & 0xc0) == 0x80;
    }
    return valid ? length : 0;
}

// For a valid character. Terminals also obey U+0080 to U+009F.
static bool is_control(struct slice character) {
    unsigned char first = (unsigned char)character.data[0];
    return first < 0x20 || first == 0x7f ||
           (first == 0xc2 && (unsigned char)character.data[1] < 0xa0);
}

static uint32_t code_point(struct slice character) {
    uint32_t point = (unsigned char)character.data[0];
    point &= character.length > 1 ? 0xffU >> (character.length + 1) : 0xffU;
    for (size_t index = 1; index < character.length; index++) {
        point = point << 6 | ((unsigned char)character.data[index] & 0x3fU);
    }
    return point;
}

// Whether a valid character acts on the text around it, or cannot be seen. These are Unicode's
// categories Cc, Cf, Zl and Zp, and its default ignorable code points. The page of the memory
// report asks the browser for the same.
static bool is_hidden(struct slice character) {
    static const struct {
        uint32_t first;
        uint32_t last;
    } ranges[] = {
        {0x0000, 0x001f},   {0x007f, 0x009f},   {0x00ad, 0x00ad},   {0x034f, 0x034f},
        {0x0600, 0x0605},   {0x061c, 0x061c},   {0x06dd, 0x06dd},   {0x070f, 0x070f},
        {0x0890, 0x0891},   {0x08e2, 0x08e2},   {0x115f, 0x1160},   {0x17b4, 0x17b5},
        {0x180b, 0x180f},   {0x200b, 0x200f},   {0x2028, 0x202e},   {0x2060, 0x206f},
        {0x3164, 0x3164},   {0xfe00, 0xfe0f},   {0xfeff, 0xfeff},   {0xffa0, 0xffa0},
        {0xfff0, 0xfffb},   {0x110bd, 0x110bd}, {0x110cd, 0x110cd}, {0x13430, 0x1343f},
        {0x1bca0, 0x1bca3}, {0x1d173, 0x1d17a}, {0xe0000, 0xe0fff},
    };
    uint32_t point = code_point(character);
    for (size_t index = 0; index < COUNT_OF(ranges) && point >= ranges[index].first; index++) {
        if (point <= ranges[index].last) {
            return true;
        }
    }
    return false;
}

// Flags the bytes of a word that are not printable ASCII, or are " or \. A borrow or a carry can
// only flag bytes after the first true hit.
static inline uint64_t special_bytes(uint64_t word) {
    return (word | (word + EACH_BYTE(1)) | (word - EACH_BYTE(0x20)) |
            ((word ^ EACH_BYTE('"')) - EACH_BYTE(1)) | ((word ^ EACH_BYTE('\\')) - EACH_BYTE(1))) &
           EACH_BYTE(0x80);
}

// How many leading bytes are not special.
static size_t count_plain(struct slice bytes) {
    size_t count = 0;
    for (; count + 8 <= bytes.length; count += 8) {
        uint64_t hits = special_bytes(load_little(bytes.data + count, 8));
        if (hits != 0) {
            return count + (size_t)__builtin_ctzll(hits) / 8;
        }
    }
    while (count < bytes.length && (special_bytes((unsigned char)bytes.data[count]) & 0x80) == 0) {
        count++;
    }
    return count;
}

static inline uint64_t copy_word(char *target, const char *source, size_t offset, size_t width) {
    memcpy(target + offset, source + offset, width);
    return load_little(source + offset, width);
}

// Copies bytes in the hope that none is special, and tells whether that is so. The last word
// overlaps the one before it.
static inline bool copy_if_plain(char *target, struct slice bytes) {
    if (bytes.length < 4) {
        for (size_t index = 0; index < bytes.length; index++) {
            target[index] = bytes.data[index];
        }
        return count_plain(bytes) == bytes.length;
    }
    if (bytes.length < 8) {
        return special_bytes(copy_word(target, bytes.data, 0, 4) |
                             copy_word(target, bytes.data, bytes.length - 4, 4) << 32) == 0;
    }
    for (size_t offset = 0; offset + 8 < bytes.length; offset += 8) {
        if (special_bytes(copy_word(target, bytes.data, offset, 8)) != 0) {
            return false;
        }
    }
    return special_bytes(copy_word(target, bytes.data, bytes.length - 8, 8)) == 0;
}

static void append_base64(struct buffer *output, struct slice bytes) {
    while (bytes.length > 0) {
        size_t length = size_min(bytes.length, BASE64_STEP);
        char *room = buffer_reserve(output, length / 3 * 4 + 5);
        output->length += (size_t)EVP_EncodeBlock((unsigned char *)room,
                                                  (const unsigned char *)bytes.data, (int)length);
        bytes = slice_skip(bytes, length);
    }
}

// The letter after the backslash, or 0 if the byte has no short escape.
static char short_escape(char byte) {
    static const char bytes[] = "\"\\\n\r\t";
    const char *found = memchr(bytes, byte, sizeof bytes - 1);
    return (char)(found != NULL ? "\"\\nrt"[found - bytes] : 0);
}

static void append_hex(struct buffer *output, struct slice prefix, uint32_t value, size_t width) {
    char bytes[sizeof value];
    store_big(bytes, width, value);
    buffer_append(output, prefix);
    slice_write_hex(slice_of(bytes, width), buffer_extend(output, 2 * width));
}

// JSON's escapes are UTF-16.
static void append_json_escape(struct buffer *output, uint32_t point) {
    if (point > 0xffff) {
        append_hex(output, SLICE("\\u"), 0xd800 + ((point - 0x10000) >> 10), 2);
        point = 0xdc00 + (point & 0x3ff);
    }
    append_hex(output, SLICE("\\u"), point, 2);
}

static bool append_json_text(struct buffer *output, struct slice bytes) {
    for (;;) {
        size_t plain = count_plain(bytes);
        buffer_append(output, slice_of(bytes.data, plain));
        bytes = slice_skip(bytes, plain);
        if (bytes.length == 0) {
            return true;
        }
        struct slice character = slice_of(bytes.data, character_length(bytes));
        if (character.length == 0) {
            return false;
        }
        char escape[] = {'\\', (char)(character.length == 1 ? short_escape(bytes.data[0]) : 0)};
        if (escape[1] != 0) {
            buffer_append(output, slice_of(escape, sizeof escape));
        } else if (is_hidden(character)) {
            append_json_escape(output, code_point(character));
        } else {
            buffer_append(output, character);
        }
        bytes = slice_skip(bytes, character.length);
    }
}

// Out of line, so that the usual case saves no registers.
__attribute__((noinline)) static void escape_special_json(struct buffer *output,
                                                          struct slice bytes) {
    size_t start = output->length;
    buffer_append_byte(output, '"');
    if (append_json_text(output, bytes)) {
        buffer_append_byte(output, '"');
        return;
    }
    output->length = start;
    buffer_append(output, SLICE("{\"base64\":\""));
    append_base64(output, bytes);
    buffer_append(output, SLICE("\"}"));
}

void escape_json(struct buffer *output, struct slice bytes) {
    char *room = buffer_reserve(output, bytes.length + 2);
    if (!copy_if_plain(room + 1, bytes)) {
        escape_special_json(output, bytes);
        return;
    }
    room[0] = '"';
    room[bytes.length + 1] = '"';
    output->length += bytes.length + 2;
}

// A file keeps all that a spreadsheet can take. On a terminal, a carriage return would let the rest
// of a cell overwrite its row.
static bool suits_cell(struct slice character, bool is_terminal) {
    char first = character.data[0];
    if (first == '\t' || first == '\n' || (first == '\r' && !is_terminal)) {
        return true;
    }
    return is_terminal ? !is_hidden(character) : !is_control(character);
}

static bool is_csv_text(struct slice bytes, bool is_terminal) {
    for (bytes = slice_skip(bytes, count_plain(bytes)); bytes.length > 0;
         bytes = slice_skip(bytes, count_plain(bytes))) {
        struct slice character = slice_of(bytes.data, character_length(bytes));
        if (character.length == 0 || !suits_cell(character, is_terminal)) {
            return false;
        }
        bytes = slice_skip(bytes, character.length);
    }
    return true;
}

void escape_csv(struct buffer *output, struct slice bytes, bool is_terminal) {
    const struct slice mark = SLICE(BASE64_MARK);
    if (!is_csv_text(bytes, is_terminal)) {
        buffer_append(output, mark);
        append_base64(output, bytes);
        return;
    }
    bool needs_quotes = false;
    for (size_t index = 0; index < bytes.length && !needs_quotes; index++) {
        char byte = bytes.data[index];
        // Some spreadsheets split cells at a semicolon or a tab.
        needs_quotes = byte == ',' || byte == '"' || byte == ';' || (unsigned char)byte < ' ';
    }
    buffer_append(output, needs_quotes ? SLICE("\"") : SLICE(""));
    if (bytes.length > 0 &&
        (strchr("=+-@\t\r'", bytes.data[0]) != NULL || slice_starts_with(bytes, mark))) {
        buffer_append_byte(output, '\'');
    }
    for (const char *quote; needs_quotes && (quote = memchr(bytes.data, '"', bytes.length));) {
        size_t length = (size_t)(quote - bytes.data) + 1;
        buffer_append(output, slice_of(bytes.data, length));
        buffer_append_byte(output, '"');
        bytes = slice_skip(bytes, length);
    }
    buffer_append(output, bytes);
    buffer_append(output, needs_quotes ? SLICE("\"") : SLICE(""));
}

// Returns what is left after about `limit` bytes.
static struct slice append_readable(struct buffer *output, struct slice bytes, size_t limit,
                                    bool is_quoted) {
    for (size_t taken = 0; bytes.length > 0 && taken < limit;) {
        struct slice character = slice_of(bytes.data, character_length(bytes));
        char escape[] = {'\\', short_escape(bytes.data[0])};
        bool is_text = character.length > 0 && !is_hidden(character);
        if (escape[1] != 0 && (is_quoted || !is_text)) {
            buffer_append(output, slice_of(escape, sizeof escape));
        } else if (is_text) {
            buffer_append(output, character);
        } else {
            append_hex(output, SLICE("\\x"), (unsigned char)bytes.data[0], 1);
        }
        size_t length = is_text ? character.length : 1;
        bytes = slice_skip(bytes, length);
        taken += length;
    }
    return bytes;
}

void escape_plain(struct buffer *output, struct slice bytes) {
    append_readable(output, bytes, SIZE_MAX, false);
}

void escape_word(struct buffer *output, struct slice bytes, size_t limit) {
    if (bytes.length > 0 && bytes.length <= limit && count_plain(bytes) == bytes.length &&
        memchr(bytes.data, ' ', bytes.length) == NULL) {
        buffer_append(output, bytes);
        return;
    }
    buffer_append_byte(output, '"');
    bool is_cut = append_readable(output, bytes, limit, true).length > 0;
    buffer_append_byte(output, '"');
    if (is_cut) {
        buffer_printf(output, "...(%zu bytes)", bytes.length);
    }
}
