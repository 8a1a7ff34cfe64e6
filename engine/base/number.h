// Numbers to and from text, by the rules that Redis's clients depend on.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

// Room for the text of any integer or double. A slice made from it lives as long as it does.
struct digits {
    char text[32];
};

// Room for any long double without an exponent.
struct long_digits {
    char text[5 * 1024];
};

// Accepts only what number_format_integer writes: no "+", spaces, leading zeros or "-0". So a
// string that parses can be stored as its number.
bool number_parse_integer(struct slice text, int64_t *value);
// Plain decimal digits, leading zeros allowed.
bool number_parse_unsigned(struct slice text, uint64_t *value);
// Whatever strtod takes whole, "inf" included; not leading space, NaN, overflow or underflow to 0.
bool number_parse_double(struct slice text, double *value);
bool number_parse_long_double(struct slice text, long double *value);

struct slice number_format_integer(int64_t value, struct digits *digits);
struct slice number_format_unsigned(uint64_t value, struct digits *digits);
// As "%.17g", which parses back to the same bits.
struct slice number_format_double(double value, struct digits *digits);
// With 17 decimals less trailing zeros, and no exponent, as INCRBYFLOAT stores it.
struct slice number_format_long_double(long double value, struct long_digits *digits);
