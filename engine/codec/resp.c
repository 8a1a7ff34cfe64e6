#include "engine/codec/resp.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"

enum {
    MAX_LENGTH_DIGITS = 18, // so that a length cannot overflow while it is parsed
    MAX_HEADER_SIZE = sizeof ":-9223372036854775808\r\n",
};

void argument_list_grow(struct argument_list *list) {
    list->capacity = size_max(8, list->capacity * 2);
    list->items = memory_resize_array(list->items, list->capacity, sizeof *list->items);
}

void argument_list_release(struct argument_list *list) {
    memory_free(list->items);
    *list = (struct argument_list){0};
}

struct slice *arguments_duplicate(size_t count, const struct slice *arguments) {
    size_t size = count * sizeof *arguments;
    for (size_t index = 0; index < count; index++) {
        size += arguments[index].length;
    }
    struct slice *copies = memory_allocate(size);
    char *bytes = (char *)(copies + count);
    for (size_t index = 0; index < count; index++) {
        copies[index] = slice_of(bytes, arguments[index].length);
        bytes = mempcpy(bytes, arguments[index].data, arguments[index].length);
    }
    return copies;
}

static char *write_line_end(char *cursor) {
    return mempcpy(cursor, "\r\n", 2);
}

// Most numbers are counts and lengths of a few digits, which are quickest to write in place.
static inline char *write_header(char *cursor, char type, int64_t number) {
    *cursor++ = type;
    if (number < 0 || number > 999) {
        struct digits digits;
        struct slice text = number_format_integer(number, &digits);
        return write_line_end(mempcpy(cursor, text.data, text.length));
    }
    if (number > 99) {
        *cursor++ = (char)('0' + number / 100);
    }
    if (number > 9) {
        *cursor++ = (char)('0' + number / 10 % 10);
    }
    *cursor++ = (char)('0' + number % 10);
    return write_line_end(cursor);
}

void resp_append_header(struct buffer *buffer, char type, int64_t number) {
    char *end = write_header(buffer_reserve(buffer, MAX_HEADER_SIZE), type, number);
    buffer->length = (size_t)(end - buffer->data);
}

void resp_append_bulk(struct buffer *buffer, struct slice bytes) {
    char *cursor = buffer_reserve(buffer, MAX_HEADER_SIZE + bytes.length + strlen("\r\n"));
    cursor = write_header(cursor, '$', (int64_t)bytes.length);
    if (bytes.length > 0) {
        cursor = mempcpy(cursor, bytes.data, bytes.length);
    }
    buffer->length = (size_t)(write_line_end(cursor) - buffer->data);
}

void resp_append_command(struct buffer *buffer, size_t count, const struct slice *arguments) {
    resp_append_header(buffer, '*', (int64_t)count);
    for (size_t index = 0; index < count; index++) {
        resp_append_bulk(buffer, arguments[index]);
    }
}

static inline enum resp_result read_line_end(struct slice *input) {
    if (input->length < 2) {
        return input->length == 0 || input->data[0] == '\r' ? RESP_INCOMPLETE : RESP_MALFORMED;
    }
    bool matches = input->data[0] == '\r' && input->data[1] == '\n';
    *input = slice_skip(*input, 2);
    return matches ? RESP_COMPLETE : RESP_MALFORMED;
}

static inline enum resp_result read_header(struct slice *input, char type, uint64_t *number) {
    if (input->length == 0) {
        return RESP_INCOMPLETE;
    }
    size_t end = 1;
    *number = 0;
    while (end < input->length && end <= MAX_LENGTH_DIGITS && input->data[end] >= '0' &&
           input->data[end] <= '9') {
        *number = *number * 10 + (uint64_t)(input->data[end++] - '0');
    }
    if (input->data[0] != type || (end == 1 && input->length > 1)) {
        return RESP_MALFORMED;
    }
    *input = slice_skip(*input, end);
    return read_line_end(input);
}

static inline enum resp_result read_bulk(struct slice *input, struct argument_list *arguments) {
    struct slice bulk;
    if (resp_take_short_bulk(input, &bulk)) {
        argument_list_add(arguments, bulk);
        return RESP_COMPLETE;
    }
    uint64_t length = 0;
    enum resp_result result = read_header(input, '$', &length);
    if (result != RESP_COMPLETE) {
        return result;
    }
    if (length > input->length) {
        return RESP_INCOMPLETE;
    }
    argument_list_add(arguments, slice_of(input->data, length));
    *input = slice_skip(*input, length);
    return read_line_end(input);
}

enum resp_result resp_read_command(struct slice *input, struct argument_list *arguments) {
    struct slice rest = *input;
    uint64_t count = 0;
    arguments->count = 0;
    enum resp_result result = read_header(&rest, '*', &count);
    if (result == RESP_COMPLETE && count == 0) {
        return RESP_MALFORMED;
    }
    while (result == RESP_COMPLETE && arguments->count < count) {
        result = read_bulk(&rest, arguments);
    }
    if (result == RESP_COMPLETE) {
        *input = rest;
    }
    return result;
}

struct slice resp_take_bytes(struct slice *rest, size_t count) {
    assert(count + strlen("\r\n") <= rest->length);
    struct slice bytes = slice_of(rest->data, count);
    *rest = slice_skip(*rest, count + strlen("\r\n"));
    return bytes;
}

struct slice resp_take_line(struct slice *rest) {
    const char *end = memchr(rest->data, '\r', rest->length);
    assert(end != NULL);
    return resp_take_bytes(rest, (size_t)(end - rest->data));
}
