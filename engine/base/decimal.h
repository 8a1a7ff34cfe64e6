// Everyday fractions such as 12.5, to and from text. The results are exactly those of strtod and of
// "%.17g", in a fraction of their time. Each function declines what is outside its range.
#pragma once

#include "engine/base/number.h"

// Takes an optional "-" and digits on both sides of a point, if the digits make a 64-bit number.
bool decimal_parse(struct slice text, double *value);
// Takes a number from 0.001 to 2^53 in magnitude that is not whole.
bool decimal_format(double value, struct digits *digits, struct slice *text);
// Writes `scaled` / 10^`decimals`, which must not be whole, without trailing zeros.
struct slice decimal_format_scaled(uint64_t scaled, int decimals, bool negative,
                                   struct digits *digits);
