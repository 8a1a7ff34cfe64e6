#include "engine/base/decimal.h"

#include <math.h>

#include "engine/base/byte_order.h"

enum {
    MAX_DECIMALS = 19,
    PRINTED_DIGITS = 17,
    MANTISSA_BITS = 53,
};

typedef unsigned __int128 wide;

static const uint64_t powers_of_ten[MAX_DECIMALS + 1] = {
    1U,
    10U,
    100U,
    1000U,
    10000U,
    100000U,
    1000000U,
    10000000U,
    100000000U,
    1000000000U,
    10000000000U,
    100000000000U,
    1000000000000U,
    10000000000000U,
    100000000000000U,
    1000000000000000U,
    10000000000000000U,
    100000000000000000U,
    1000000000000000000U,
    10000000000000000000U,
};

// The double nearest to the quotient.
static double divide(uint64_t dividend, uint64_t power_of_ten) {
    if (dividend >> MANTISSA_BITS == 0) {
        return (double)dividend / (double)power_of_ten; // both are exact, so it rounds only once
    }
    // With both at full width, the quotient has at least 10 bits more than a double. The lowest
    // stands for the remainder, so that the conversion sees a tie only where there is one.
    int dividend_shift = __builtin_clzll(dividend);
    int divisor_shift = __builtin_clzll(power_of_ten);
    uint64_t divisor = power_of_ten << divisor_shift;
    wide scaled = (wide)(dividend << dividend_shift) << 63;
    uint64_t quotient = (uint64_t)(scaled / divisor);
    quotient |= (wide)quotient * divisor != scaled;
    // Multiplying by powers of two is exact.
    return (double)quotient * (double)(INT64_C(1) << divisor_shift) *
           (double)(1024 >> dividend_shift) * 0x1p-73;
}

// Joins neighbours into pairs, those into fours, and those into one number.
static bool parse_eight_digits(const char *text, uint64_t *number) {
    uint64_t word = load_little(text, 8) ^ UINT64_C(0x3030303030303030); // each byte less '0'
    if (((word | (word + UINT64_C(0x0606060606060606))) & UINT64_C(0xf0f0f0f0f0f0f0f0)) != 0) {
        return false;
    }
    word = (word * 10 + (word >> 8)) & UINT64_C(0x00ff00ff00ff00ff);
    word = (word * 100 + (word >> 16)) & UINT64_C(0x0000ffff0000ffff);
    *number = (word * 10000 + (word >> 32)) & UINT32_MAX;
    return true;
}

// Appends the digits that `text` starts with, as far as there is room, and returns their count.
static inline size_t add_digits(struct slice text, uint64_t *number) {
    uint64_t total = *number;
    size_t count = 0;
    for (uint64_t eight = 0; count + 8 <= text.length && total < UINT64_MAX / powers_of_ten[8] &&
                             parse_eight_digits(text.data + count, &eight);
         count += 8) {
        total = total * powers_of_ten[8] + eight;
    }
    for (; count < text.length && total < UINT64_MAX / 10; count++) {
        unsigned digit = (unsigned)(unsigned char)text.data[count] - '0';
        if (digit > 9) {
            break;
        }
        total = total * 10 + digit;
    }
    *number = total;
    return count;
}

bool decimal_parse(struct slice text, double *value) {
    bool negative = text.length > 0 && text.data[0] == '-';
    struct slice rest = slice_skip(text, negative);
    uint64_t scaled = 0;
    size_t whole = add_digits(rest, &scaled);
    if (whole == 0 || whole + 1 >= rest.length || rest.data[whole] != '.') {
        return false;
    }
    rest = slice_skip(rest, whole + 1);
    if (rest.length > MAX_DECIMALS || add_digits(rest, &scaled) != rest.length) {
        return false;
    }
    double magnitude = divide(scaled, powers_of_ten[rest.length]);
    *value = negative ? -magnitude : magnitude;
    return true;
}

struct slice decimal_format_scaled(uint64_t scaled, int decimals, bool negative,
                                   struct digits *digits) {
    char *end = digits->text + sizeof digits->text;
    char *cursor = end;
    for (; scaled % 10 == 0; scaled /= 10) {
        decimals--;
    }
    for (; decimals > 0; decimals--, scaled /= 10) {
        *--cursor = (char)('0' + scaled % 10);
    }
    *--cursor = '.';
    do {
        *--cursor = (char)('0' + scaled % 10);
        scaled /= 10;
    } while (scaled > 0);
    if (negative) {
        *--cursor = '-';
    }
    return slice_of(cursor, (size_t)(end - cursor));
}

// The magnitude is mantissa / 2^shift, so its digits come from one exact product. 17 digits tell
// any two doubles apart, so they never round one that is not whole to one that is.
bool decimal_format(double value, struct digits *digits, struct slice *text) {
    double magnitude = fabs(value);
    if (!(magnitude >= 0.001 && magnitude < 0x1p53) || magnitude == (double)(uint64_t)magnitude) {
        return false;
    }
    int exponent = 0;
    uint64_t mantissa = (uint64_t)(frexp(magnitude, &exponent) * 0x1p53);
    int shift = MANTISSA_BITS - exponent;
    int decimals = MAX_DECIMALS;
    wide product = (wide)mantissa * powers_of_ten[decimals];
    while (product >> shift >= powers_of_ten[PRINTED_DIGITS]) {
        product = (wide)mantissa * powers_of_ten[--decimals];
    }
    uint64_t scaled = (uint64_t)(product >> shift);
    wide remainder = product - ((wide)scaled << shift);
    wide half = (wide)1 << (shift - 1);
    scaled += remainder > half || (remainder == half && scaled % 2 == 1);
    *text = decimal_format_scaled(scaled, decimals, value < 0, digits);
    return true;
}
