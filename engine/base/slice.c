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

static char *write_escaped(char *cursor, unsigned char byte) {
    static const char hex_digits[] = "0123456789abcdef";
    if (byte < ' ' || byte > '~') {
        *cursor++ = '\\';
        *cursor++ = 'x';
        *cursor++ = hex_digits[byte >> 4];
        *cursor++ = hex_digits[byte & 15];
        return cursor;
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
