// A borrowed run of bytes. It may hold any byte, and does not end in a NUL.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

struct slice {
    const char *data;
    size_t length;
};

#define SLICE(literal) ((struct slice){"" literal, sizeof(literal) - 1})

// For a "%.*s" format: at most `limit` bytes of the slice.
#define SLICE_FORMAT(slice, limit)                                                                 \
    (int)((slice).length < (size_t)(limit) ? (slice).length : (size_t)(limit)), (slice).data
// For an error that repeats a whole argument, as most of Redis's do. The bound is the default limit
// of an argument, and keeps a text with three of them within printf's int.
#define SLICE_FORMAT_WHOLE(slice) SLICE_FORMAT(slice, 512 * 1024 * 1024)

static inline struct slice slice_of(const void *data, size_t length) {
    return (struct slice){data, length};
}

static inline struct slice slice_of_text(const char *text) {
    return (struct slice){text, strlen(text)};
}

// All but the first `count` bytes, which must be there.
static inline struct slice slice_skip(struct slice slice, size_t count) {
    return (struct slice){slice.data + count, slice.length - count};
}

// Moves the first `count` bytes of `rest` to `taken`, or fails if there are fewer.
static inline bool slice_take(struct slice *rest, size_t count, struct slice *taken) {
    if (count > rest->length) {
        return false;
    }
    *taken = slice_of(rest->data, count);
    *rest = slice_skip(*rest, count);
    return true;
}

static inline bool slice_equal(struct slice left, struct slice right) {
    return left.length == right.length &&
           (left.length == 0 || memcmp(left.data, right.data, left.length) == 0);
}

static inline bool slice_starts_with(struct slice slice, struct slice prefix) {
    return slice.length >= prefix.length &&
           slice_equal(slice_of(slice.data, prefix.length), prefix);
}

static inline char ascii_lower(char letter) {
    return (char)(letter >= 'A' && letter <= 'Z' ? letter + ('a' - 'A') : letter);
}

static inline char ascii_upper(char letter) {
    return (char)(letter >= 'a' && letter <= 'z' ? letter - ('a' - 'A') : letter);
}

// Orders by unsigned bytes, a prefix first.
int slice_compare(struct slice left, struct slice right);

// Whether the slice is `word`, in any mix of ASCII upper and lower case.
bool slice_is(struct slice slice, const char *word);

// A form of `slice` that is safe in a message or on a terminal: quoted, escaped, and cut if long.
struct quoted {
    char text[160];
};
struct quoted slice_quote(struct slice slice);

// Writes two lower-case hex digits for each byte, and no NUL.
void slice_write_hex(struct slice bytes, char *digits);
