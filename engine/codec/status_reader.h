// Splits what another server sends into replies of one line: statuses and errors. The caller does
// the I/O.
#pragma once

#include "engine/codec/resp.h"

// Zeroed, it is empty.
struct status_reader {
    struct buffer input; // the caller appends to it, and releases it
    size_t taken;
};

// Takes the next reply, without its CRLF; it starts with + or -. After RESP_MALFORMED, `line` has
// all that is unread. It is valid until the next call.
enum resp_result status_reader_take(struct status_reader *reader, struct slice *line);
