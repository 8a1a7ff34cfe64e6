// Writes JSON without spaces, and sees to the commas. `name` is NULL for an element of an array or
// a value that stands alone; otherwise it needs no escaping.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"
#include "engine/base/number.h"
#include "tools/console/escape.h"

struct json {
    struct buffer *output;
    bool needs_comma;
};

// What a dump calls for each element is inline. This one is for the functions below only.
static inline void json_start_value(struct json *json, const char *name) {
    if (json->needs_comma) {
        buffer_append_byte(json->output, ',');
    }
    json->needs_comma = true;
    if (name != NULL) {
        size_t length = strlen(name);
        char *cursor = buffer_extend(json->output, length + 3);
        *cursor++ = '"';
        cursor = mempcpy(cursor, name, length);
        cursor[0] = '"';
        cursor[1] = ':';
    }
}

// `bracket` is one of { [ ] }.
static inline void json_open(struct json *json, const char *name, char bracket) {
    json_start_value(json, name);
    buffer_append_byte(json->output, bracket);
    json->needs_comma = false;
}

static inline void json_close(struct json *json, char bracket) {
    buffer_append_byte(json->output, bracket);
    json->needs_comma = true;
}

// After a value that stands alone.
void json_end_line(struct json *json);

static inline void json_bytes(struct json *json, const char *name, struct slice bytes) {
    json_start_value(json, name);
    escape_json(json->output, bytes);
}

// null for NULL.
void json_text(struct json *json, const char *name, const char *text);
void json_integer(struct json *json, const char *name, int64_t value);
void json_count(struct json *json, const char *name, uint64_t value);
// null for a negative value, which stands for "none".
void json_optional(struct json *json, const char *name, int64_t value);
void json_boolean(struct json *json, const char *name, bool value);
// What is not finite becomes one of the strings "inf", "-inf" and "nan".
void json_real(struct json *json, const char *name, double value);

// Text that parses back to the same bits, and is short for a number that a person typed.
struct slice format_real(double value, struct digits *digits);
