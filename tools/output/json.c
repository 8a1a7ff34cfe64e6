#include "tools/output/json.h"

#include <math.h>

#include "engine/base/decimal.h"

enum {
    DECIMALS = 6,
    DECIMAL_SCALE = 1000000,
};

static inline void put(struct json *json, const char *name, struct slice literal) {
    json_start_value(json, name);
    buffer_append(json->output, literal);
}

void json_end_line(struct json *json) {
    buffer_append_byte(json->output, '\n');
    json->needs_comma = false;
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
    double magnitude = fabs(value);
    if (magnitude < 0x1p52 / DECIMAL_SCALE) {
        int64_t scaled = (int64_t)(magnitude * DECIMAL_SCALE + 0.5);
        if (scaled % DECIMAL_SCALE != 0 && (double)scaled / DECIMAL_SCALE == magnitude) {
            return decimal_format_scaled((uint64_t)scaled, DECIMALS, value < 0, digits);
        }
    }
    return isnan(value) ? SLICE("nan") : number_format_double(value, digits);
}
