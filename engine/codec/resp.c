#include "engine/codec/resp.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"

// So that a length cannot overflow while it is parsed.
enum {
    MAX_LENGTH_DIGITS = 18
};

void argument_list_add(struct argument_list *list, struct slice argument) {
    if (list->count == list->capacity) {
        list->capacity = size_max(8, list->capacity * 2);
        list->items = memory_resize_array(list->items, list->capacity, sizeof *list->items);
    }
    list->items[list->count++] = argument;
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

void resp_append_header(struct buffer *buffer, char type, int64_t number) {
    struct digits digits;
    struct slice text = number_format_integer(number, &digits);
    char *cursor = buffer_extend(buffer, text.length + 3);
    *cursor++ = type;
    for (size_t index = 0; index < text.length; index++) {
        *cursor++ = text.data[index];
    }
    cursor[0] = '\r';
    cursor[1] = '\n';
}

void resp_append_bulk(struct buffer *buffer, struct slice bytes) {
    buffer_reserve(buffer, bytes.length + sizeof(struct digits)); // grow once for a large value
    resp_append_header(buffer, '$', (int64_t)bytes.length);
    buffer_append(buffer, bytes);
    buffer_append(buffer, SLICE("\r\n"));
}

void resp_append_command(struct buffer *buffer, size_t count, const struct slice *arguments) {
    resp_append_header(buffer, '*', (int64_t)count);
    for (size_t index = 0; index < count; index++) {
        resp_append_bulk(buffer, arguments[index]);
    }
}

static enum resp_result read_line_end(struct slice *input) {
    if (input->length < 2) {
        return input->length == 0 || input->data[0] == '\r' ? RESP_INCOMPLETE : RESP_MALFORMED;
    }
    bool matches = input->data[0] == '\r' && input->data[1] == '\n';
    *input = slice_skip(*input, 2);
    return matches ? RESP_COMPLETE : RESP_MALFORMED;
}

static enum resp_result read_header(struct slice *input, char type, uint64_t *number) {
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

static enum resp_result read_bulk(struct slice *input, struct argument_list *arguments) {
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
