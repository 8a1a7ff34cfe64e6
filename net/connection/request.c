#include "net/connection/request.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"

enum {
    MAX_LINE_LENGTH = 64 * 1024,
    MAX_ARGUMENTS = 16 * 1024 * 1024,
    MAX_ARGUMENTS_BEFORE_AUTH = 10,
    MAX_BULK_LENGTH_BEFORE_AUTH = 16 * 1024,
    SHORT_HEADER_LENGTH = 10,
};

#define NOT_A_NUMBER INT64_MIN

static enum request_result complain(struct request *request, const char *complaint) {
    (void)snprintf(request->complaint, sizeof request->complaint, "%s", complaint);
    return REQUEST_MALFORMED;
}

static enum request_result parse_inline(struct request *request, struct slice input) {
    const char *end = memchr(input.data, '\n', size_min(input.length, MAX_LINE_LENGTH + 1));
    if (end == NULL) {
        return input.length > MAX_LINE_LENGTH ? complain(request, "too big inline request")
                                              : REQUEST_INCOMPLETE;
    }
    request->length = (size_t)(end - input.data) + 1;
    return words_split(&request->arguments, slice_of(input.data, request->length - 1))
               ? REQUEST_COMPLETE
               : complain(request, "unbalanced quotes in request");
}

static size_t read_unusual_header(struct slice input, int64_t *number) {
    const char *line_end = memchr(input.data, '\r', size_min(input.length, MAX_LINE_LENGTH));
    size_t end = line_end != NULL ? (size_t)(line_end - input.data) : input.length;
    if (end + 1 >= input.length) {
        return 0;
    }
    if (end == 0 || !number_parse_integer(slice_of(input.data + 1, end - 1), number)) {
        *number = NOT_A_NUMBER;
    }
    return end + 2;
}

// Reads a type byte, a number and CRLF. Returns their length, or 0 if the line has not ended.
static inline size_t read_header(struct slice input, int64_t *number) {
    size_t limit = size_min(input.length, SHORT_HEADER_LENGTH);
    size_t end = 1;
    int64_t value = 0;
    for (; end < limit && (unsigned)(input.data[end] - '0') < 10; end++) {
        value = value * 10 + (input.data[end] - '0');
    }
    *number = value;
    bool is_usual = end > 1 && end + 1 < input.length && input.data[end] == '\r' &&
                    (input.data[1] != '0' || end == 2);
    return is_usual ? end + 2 : read_unusual_header(input, number);
}

static enum request_result parse_count(struct request *request, struct slice input,
                                       struct request_limits limits) {
    int64_t count = 0;
    request->length = read_header(input, &count);
    if (request->length == 0) {
        return input.length > MAX_LINE_LENGTH ? complain(request, "too big mbulk count string")
                                              : REQUEST_INCOMPLETE;
    }
    if (count == NOT_A_NUMBER || count > MAX_ARGUMENTS) {
        return complain(request, "invalid multibulk length");
    }
    if (count > MAX_ARGUMENTS_BEFORE_AUTH && !limits.authenticated) {
        return complain(request, "unauthenticated multibulk length");
    }
    request->missing = count > 0 ? count : 0;
    return REQUEST_COMPLETE;
}

static enum request_result parse_bulk(struct request *request, struct slice input,
                                      struct request_limits limits, struct slice *bulk) {
    int64_t length = 0;
    size_t header = read_header(input, &length);
    if (header == 0) {
        return input.length > MAX_LINE_LENGTH ? complain(request, "too big bulk count string")
                                              : REQUEST_INCOMPLETE;
    }
    if (input.data[0] != '$') {
        (void)snprintf(request->complaint, sizeof request->complaint, "expected '$', got '%c'",
                       input.data[0]);
        return REQUEST_MALFORMED;
    }
    if (length < 0 || length > limits.bulk_length) {
        return complain(request, "invalid bulk length");
    }
    if (length > MAX_BULK_LENGTH_BEFORE_AUTH && !limits.authenticated) {
        return complain(request, "unauthenticated bulk length");
    }
    if (input.length - header < (size_t)length + 2) {
        return REQUEST_INCOMPLETE;
    }
    *bulk = slice_of(input.data + header, (size_t)length);
    // Without this check a wrong length would store a part of the value.
    if (bulk->data[length] != '\r' || bulk->data[length + 1] != '\n') {
        return complain(request, "a bulk string does not end in CRLF");
    }
    request->length += header + (size_t)length + 2;
    request->missing--;
    return REQUEST_COMPLETE;
}

// Most requests have no others.
static void parse_short_bulks(struct request *request, struct slice input) {
    struct slice rest = slice_skip(input, request->length);
    for (struct slice bulk; request->missing > 0 && resp_take_short_bulk(&rest, &bulk);) {
        argument_list_add(&request->arguments.list, bulk);
        request->missing--;
    }
    request->length = input.length - rest.length;
}

// `arguments` may be NULL.
static enum request_result parse_bulks(struct request *request, struct slice input,
                                       struct request_limits limits,
                                       struct argument_list *arguments) {
    enum request_result result = REQUEST_COMPLETE;
    while (result == REQUEST_COMPLETE && request->missing > 0) {
        struct slice bulk = {0};
        result = parse_bulk(request, slice_skip(input, request->length), limits, &bulk);
        if (result == REQUEST_COMPLETE && arguments != NULL) {
            argument_list_add(arguments, bulk);
        }
    }
    return result;
}

enum request_result request_parse(struct request *request, struct slice input,
                                  struct request_limits limits) {
    // The input may have moved since the last call, so first only find the end.
    enum request_result result =
        request->missing > 0 ? parse_bulks(request, input, limits, NULL) : REQUEST_COMPLETE;
    if (result != REQUEST_COMPLETE) {
        return result;
    }
    if (input.length == 0) {
        return REQUEST_INCOMPLETE;
    }
    if (input.data[0] != '*') {
        return parse_inline(request, input);
    }
    request->arguments.list.count = 0;
    result = parse_count(request, input, limits);
    if (result == REQUEST_COMPLETE && limits.bulk_length >= RESP_LONGEST_SHORT_BULK) {
        parse_short_bulks(request, input);
    }
    return result == REQUEST_COMPLETE && request->missing > 0
               ? parse_bulks(request, input, limits, &request->arguments.list)
               : result;
}

void request_release(struct request *request) {
    words_release(&request->arguments);
}
