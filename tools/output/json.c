#include "tools/output/json.h"

#include <math.h>

#include "tools/console/escape.h"

enum {
    DECIMALS = 6,
    DECIMAL_SCALE = 1000000,
};

static void start_value(struct json *json, const char *name) {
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

static void put(struct json *json, const char *name, struct slice literal) {
    start_value(json, name);
    buffer_append(json->output, literal);
}

void json_open(struct json *json, const char *name, char bracket) {
    start_value(json, name);
    buffer_append_byte(json->output, bracket);
    json->needs_comma = false;
}

void json_close(struct json *json, char bracket) {
    buffer_append_byte(json->output, bracket);
    json->needs_comma = true;
}

void json_end_line(struct json *json) {
    buffer_append_byte(json->output, '\n');
    json->needs_comma = false;
}

void json_bytes(struct json *json, const char *name, struct slice bytes) {
    start_value(json, name);
    escape_json(json->output, bytes);
}

void json_text(struct json *json, const char *name, const char *text) {
    if (text == NULL) {
        put(json, name, SLICE("null"));
    } else {
        json_bytes(json, name, slice_of_text(text));
    }
}

void json_integer(struct json *json, const char *name, int64_t value) {
    struct digits digits;
    put(json, name, number_format_integer(value, &digits));
}

void json_count(struct json *json, const char *name, uint64_t value) {
    struct digits digits;
    put(json, name, number_format_unsigned(value, &digits));
}

void json_optional(struct json *json, const char *name, int64_t value) {
    struct digits digits;
    put(json, name, value < 0 ? SLICE("null") : number_format_integer(value, &digits));
}

void json_boolean(struct json *json, const char *name, bool value) {
    put(json, name, value ? SLICE("true") : SLICE("false"));
}

void json_real(struct json *json, const char *name, double value) {
    struct digits digits;
    if (isfinite(value)) {
        put(json, name, format_real(value, &digits));
    } else {
        json_bytes(json, name, format_real(value, &digits));
    }
}

// Both the integer and the scale are exact doubles, so if their quotient is `value`, then so is
// what a parser makes of the decimal.
struct slice format_real(double value, struct digits *digits) {
    double scaled = round(value * DECIMAL_SCALE);
    if (isnan(value)) {
        return SLICE("nan");
    }
    if (value == trunc(value) || fabs(scaled) > 0x1p53 || scaled / DECIMAL_SCALE != value) {
        return number_format_double(value, digits);
    }
    char *end = digits->text + sizeof digits->text;
    char *cursor = end;
    uint64_t rest = (uint64_t)fabs(scaled);
    for (int place = 0; place <= DECIMALS || rest > 0; place++, rest /= 10) {
        if (place == DECIMALS) {
            *--cursor = '.';
        }
        if (cursor != end || rest % 10 != 0) {
            *--cursor = (char)('0' + rest % 10);
        }
    }
    if (value < 0) {
        *--cursor = '-';
    }
    return slice_of(cursor, (size_t)(end - cursor));
}
