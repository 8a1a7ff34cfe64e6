#include "tools/console/escape.h"

#include <openssl/evp.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"

#define EACH_BYTE(value) (UINT64_C(0x0101010101010101) * (value))
#define BASE64_MARK "base64:"

enum {
    BASE64_STEP = 3 * 64 * 1024
};

static const char hex_digits[] = "0123456789abcdef";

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

// How many leading bytes are printable ASCII other than " and \. Eight are tested at a time; a
// borrow or a carry can only flag bytes after the first true hit.
static size_t count_plain(struct slice bytes) {
    size_t count = 0;
    for (; count + 8 <= bytes.length; count += 8) {
        uint64_t word = load_little(bytes.data + count, 8);
        uint64_t hits =
            (word | (word + EACH_BYTE(1)) | (word - EACH_BYTE(0x20)) |
             ((word ^ EACH_BYTE('"')) - EACH_BYTE(1)) | ((word ^ EACH_BYTE('\\')) - EACH_BYTE(1))) &
            EACH_BYTE(0x80);
        if (hits != 0) {
            return count + (size_t)__builtin_ctzll(hits) / 8;
        }
    }
    for (; count < bytes.length; count++) {
        unsigned char byte = (unsigned char)bytes.data[count];
        if (byte < 0x20 || byte >= 0x7f || byte == '"' || byte == '\\') {
            break;
        }
    }
    return count;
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

static void append_hex(struct buffer *output, struct slice prefix, char byte) {
    buffer_append(output, prefix);
    buffer_append_byte(output, hex_digits[(unsigned char)byte >> 4]);
    buffer_append_byte(output, hex_digits[byte & 15]);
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
        } else if (is_control(character)) {
            append_hex(output, SLICE("\\u00"), character.data[character.length - 1]);
        } else {
            buffer_append(output, character);
        }
        bytes = slice_skip(bytes, character.length);
    }
}

void escape_json(struct buffer *output, struct slice bytes) {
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

static bool is_csv_text(struct slice bytes) {
    for (bytes = slice_skip(bytes, count_plain(bytes)); bytes.length > 0;
         bytes = slice_skip(bytes, count_plain(bytes))) {
        struct slice character = slice_of(bytes.data, character_length(bytes));
        if (character.length == 0 || (is_control(character) && short_escape(bytes.data[0]) == 0)) {
            return false;
        }
        bytes = slice_skip(bytes, character.length);
    }
    return true;
}

void escape_csv(struct buffer *output, struct slice bytes) {
    const struct slice mark = SLICE(BASE64_MARK);
    if (!is_csv_text(bytes)) {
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
        bool is_text = character.length > 0 && !is_control(character);
        if (escape[1] != 0 && (is_quoted || !is_text)) {
            buffer_append(output, slice_of(escape, sizeof escape));
        } else if (is_text) {
            buffer_append(output, character);
        } else {
            append_hex(output, SLICE("\\x"), bytes.data[0]);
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
