#include "engine/base/slice.h"

#include "engine/base/memory.h"

int slice_compare(struct slice left, struct slice right) {
    size_t shared = size_min(left.length, right.length);
    int order = shared == 0 ? 0 : memcmp(left.data, right.data, shared);
    if (order != 0) {
        return order;
    }
    return (left.length > right.length) - (left.length < right.length);
}

bool slice_is(struct slice slice, const char *word) {
    for (size_t index = 0; index < slice.length; index++) {
        if (word[index] == '\0' || ascii_lower(slice.data[index]) != ascii_lower(word[index])) {
            return false;
        }
    }
    return word[slice.length] == '\0';
}

void slice_write_hex(struct slice bytes, char *digits) {
    static const char hex_digits[] = "0123456789abcdef";
    for (size_t index = 0; index < bytes.length; index++) {
        digits[2 * index] = hex_digits[(unsigned char)bytes.data[index] >> 4];
        digits[2 * index + 1] = hex_digits[bytes.data[index] & 15];
    }
}

static char *write_escaped(char *cursor, unsigned char byte) {
    if (byte < ' ' || byte > '~') {
        *cursor++ = '\\';
        *cursor++ = 'x';
        slice_write_hex(slice_of(&byte, 1), cursor);
        return cursor + 2;
    }
    if (byte == '"' || byte == '\\') {
        *cursor++ = '\\';
    }
    *cursor++ = (char)byte;
    return cursor;
}

struct quoted slice_quote(struct slice slice) {
    struct quoted quoted = {"\""};
    const char *limit = quoted.text + sizeof quoted.text - sizeof "\\xff\"...";
    char *cursor = quoted.text + 1;
    size_t index = 0;
    while (index < slice.length && cursor <= limit) {
        cursor = write_escaped(cursor, (unsigned char)slice.data[index++]);
    }
    const char *ending = index < slice.length ? "\"..." : "\"";
    memcpy(cursor, ending, strlen(ending) + 1);
    return quoted;
}
