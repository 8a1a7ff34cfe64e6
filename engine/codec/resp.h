// A command as RESP: an array of bulk strings. This is the form of effects in the log.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"

// A growing list of borrowed arguments. Zeroed, it is empty.
struct argument_list {
    struct slice *items;
    size_t count;
    size_t capacity;
};

// The slow path of argument_list_add.
void argument_list_grow(struct argument_list *list);

static inline void argument_list_add(struct argument_list *list, struct slice argument) {
    if (list->count == list->capacity) {
        argument_list_grow(list);
    }
    list->items[list->count++] = argument;
}

void argument_list_release(struct argument_list *list);

// Copies the arguments and their bytes into one allocation, for memory_free.
struct slice *arguments_duplicate(size_t count, const struct slice *arguments);

// A type byte, a number and CRLF.
void resp_append_header(struct buffer *buffer, char type, int64_t number);
void resp_append_bulk(struct buffer *buffer, struct slice bytes);
void resp_append_command(struct buffer *buffer, size_t count, const struct slice *arguments);

enum resp_result {
    RESP_COMPLETE,
    RESP_INCOMPLETE,
    RESP_MALFORMED,
};

enum {
    RESP_LONGEST_SHORT_BULK = 999
};

// A shortcut for parsers: takes a whole, well-formed bulk string of 1 to RESP_LONGEST_SHORT_BULK
// bytes from the front of `input`. For anything else it returns false, and takes nothing.
static inline bool resp_take_short_bulk(struct slice *input, struct slice *bulk) {
    const char *bytes = input->data;
    if (input->length < strlen("$1\r\nx\r\n") || bytes[0] != '$' || bytes[1] < '1' ||
        bytes[1] > '9') {
        return false;
    }
    size_t length = (size_t)(bytes[1] - '0');
    size_t digits_end = 2;
    for (; digits_end < strlen("$999") && (unsigned)(bytes[digits_end] - '0') < 10; digits_end++) {
        length = length * 10 + (size_t)(bytes[digits_end] - '0');
    }
    size_t end = digits_end + 2 + length;
    if (end + 2 > input->length || memcmp(bytes + digits_end, "\r\n", 2) != 0 ||
        memcmp(bytes + end, "\r\n", 2) != 0) {
        return false;
    }
    *bulk = slice_of(bytes + digits_end + 2, length);
    *input = slice_of(bytes + end + 2, input->length - end - 2);
    return true;
}

// Reads one command of at least one argument from the front of stored bytes, strictly, and moves
// `input` past it if it is complete. The arguments point into the input.
enum resp_result resp_read_command(struct slice *input, struct argument_list *arguments);

// For replies that the engine wrote itself, which need no checks. Each takes its result, and the
// CRLF after it, from the front of `rest`.
struct slice resp_take_line(struct slice *rest);
struct slice resp_take_bytes(struct slice *rest, size_t count);
