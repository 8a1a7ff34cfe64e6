// Parses what clients send: arrays of bulk strings, or inline commands. A length that a request
// claims never makes it allocate.
#pragma once

#include "net/config/words.h"

enum request_result {
    REQUEST_COMPLETE, // it may have no arguments, and is then skipped
    REQUEST_INCOMPLETE,
    REQUEST_MALFORMED,
};

struct request_limits {
    int64_t bulk_length;
    bool authenticated; // until then only a few short arguments are taken
};

// Zeroed, it is ready for the first request.
struct request {
    struct words arguments; // of a complete request; valid while the input stays as it is
    size_t length;          // of the bytes that have been read so far
    int64_t missing;        // arguments after those bytes
    char complaint[64];     // about a malformed request
};

// `input` starts where the request does. After REQUEST_INCOMPLETE, call it again with more.
enum request_result request_parse(struct request *request, struct slice input,
                                  struct request_limits limits);
void request_release(struct request *request);
