// The reply sink: writes RESP2 or RESP3. A command says what it means (a map, a double, a null),
// and the sink picks the form that the session's protocol has for it.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"

struct reply {
    struct buffer bytes;
    int protocol; // 2 or 3
    // Once `bytes` is longer than `limit`, nothing more is added and `overflowed` is set. The bytes
    // are then no longer valid RESP, and the owner must drop the client. A loop whose length a
    // client chooses stops when it sees the flag.
    size_t limit;
    bool overflowed;
};

#define ERROR_TEXT_SYNTAX "ERR syntax error"
#define ERROR_TEXT_WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"
#define ERROR_TEXT_NOT_INTEGER "ERR value is not an integer or out of range"
#define ERROR_TEXT_NOT_FLOAT "ERR value is not a valid float"
#define ERROR_TEXT_NO_SUCH_KEY "ERR no such key"
#define ERROR_FORMAT_ARITY "ERR wrong number of arguments for '%s' command"

void reply_ok(struct reply *reply);
// Line breaks in these two become spaces. An error starts with its code, as in "ERR ...".
void reply_status(struct reply *reply, const char *text);
void reply_error(struct reply *reply, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

void reply_integer(struct reply *reply, int64_t value);
void reply_count(struct reply *reply, size_t value);
void reply_boolean(struct reply *reply, bool value);
void reply_double(struct reply *reply, double value);
void reply_bulk(struct reply *reply, struct slice bytes);
void reply_text(struct reply *reply, const char *text); // as a bulk string
void reply_verbatim(struct reply *reply, struct slice text);
void reply_null(struct reply *reply);
void reply_null_array(struct reply *reply);
// Bytes that are RESP already.
void reply_raw(struct reply *reply, struct slice bytes);

// Each is followed by `count` replies, a map by `count` pairs.
void reply_array(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t count);
void reply_set(struct reply *reply, size_t count);
void reply_push(struct reply *reply, size_t count);

// For a count that is known only afterwards: take a mark, write the elements, then finish.
size_t reply_mark(const struct reply *reply);
void reply_finish_array(struct reply *reply, size_t mark, size_t count);
void reply_finish_map(struct reply *reply, size_t mark, size_t count);
void reply_finish_set(struct reply *reply, size_t mark, size_t count);
// Puts a bulk string before what has been written since the mark.
void reply_insert_bulk(struct reply *reply, size_t mark, struct slice bytes);
