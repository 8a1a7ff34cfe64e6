// Writes JSON without spaces, and sees to the commas. `name` is NULL for an element of an array or
// a value that stands alone; otherwise it needs no escaping.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"
#include "engine/base/number.h"

struct json {
    struct buffer *output;
    bool needs_comma;
};

// `bracket` is one of { [ ] }.
void json_open(struct json *json, const char *name, char bracket);
void json_close(struct json *json, char bracket);
// After a value that stands alone.
void json_end_line(struct json *json);

void json_bytes(struct json *json, const char *name, struct slice bytes);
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
