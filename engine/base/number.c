#include "engine/base/number.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/decimal.h"
#include "engine/base/memory.h"

bool number_parse_unsigned(struct slice text, uint64_t *value) {
    uint64_t total = 0;
    for (size_t index = 0; index < text.length; index++) {
        unsigned digit = (unsigned)(unsigned char)text.data[index] - '0';
        if (digit > 9 || __builtin_mul_overflow(total, 10, &total) ||
            __builtin_add_overflow(total, digit, &total)) {
            return false;
        }
    }
    *value = total;
    return text.length > 0;
}

bool number_parse_integer(struct slice text, int64_t *value) {
    if (text.length == 0) {
        return false;
    }
    bool negative = text.data[0] == '-';
    struct slice digits = slice_skip(text, negative);
    if (digits.length == 0 || (digits.data[0] == '0' && text.length > 1)) {
        return false;
    }
    uint64_t magnitude = 0;
    if (!number_parse_unsigned(digits, &magnitude) || magnitude > (uint64_t)INT64_MAX + negative) {
        return false;
    }
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

// Copies `text` to where strtod can read it. `room` has space for the text and a NUL.
static const char *terminate(struct slice text, char *room) {
    memcpy(room, text.data, text.length);
    room[text.length] = '\0';
    return room;
}

static bool may_be_float(struct slice text) {
    return text.length > 0 && !isspace((unsigned char)text.data[0]);
}

// Judges the result of strtod or strtold by its class and errno.
static bool is_acceptable(int float_class) {
    bool out_of_range = errno == ERANGE && (float_class == FP_INFINITE || float_class == FP_ZERO);
    return !out_of_range && float_class != FP_NAN;
}

bool number_parse_double(struct slice text, double *value) {
    int64_t integer = 0;
    if (number_parse_integer(text, &integer)) {
        *value = (double)integer;
        return true;
    }
    if (decimal_parse(text, value)) {
        return true;
    }
    if (!may_be_float(text)) {
        return false;
    }
    char small[64];
    char *room = text.length < sizeof small ? small : memory_allocate(text.length + 1);
    char *end = NULL;
    errno = 0;
    *value = strtod(terminate(text, room), &end);
    bool valid = end == room + text.length && is_acceptable(fpclassify(*value));
    if (room != small) {
        memory_free(room);
    }
    return valid;
}

bool number_parse_long_double(struct slice text, long double *value) {
    struct long_digits room;
    if (!may_be_float(text) || text.length >= sizeof room.text) {
        return false;
    }
    char *end = NULL;
    errno = 0;
    *value = strtold(terminate(text, room.text), &end);
    return end == room.text + text.length && is_acceptable(fpclassify(*value));
}

static struct slice format_magnitude(uint64_t magnitude, bool negative, struct digits *digits) {
    char *end = digits->text + sizeof digits->text;
    char *start = end;
    do {
        *--start = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude > 0);
    if (negative) {
        *--start = '-';
    }
    return slice_of(start, (size_t)(end - start));
}

struct slice number_format_unsigned(uint64_t value, struct digits *digits) {
    return format_magnitude(value, false, digits);
}

struct slice number_format_integer(int64_t value, struct digits *digits) {
    return format_magnitude(value < 0 ? 0 - (uint64_t)value : (uint64_t)value, value < 0, digits);
}

struct slice number_format_double(double value, struct digits *digits) {
    double magnitude = fabs(value);
    if (magnitude < 0x1p53 && magnitude == (double)(uint64_t)magnitude) {
        return format_magnitude((uint64_t)magnitude, signbit(value) != 0, digits);
    }
    struct slice text;
    if (decimal_format(value, digits, &text)) {
        return text;
    }
    int length = snprintf(digits->text, sizeof digits->text, "%.17g", value);
    assert(length > 0 && (size_t)length < sizeof digits->text);
    return slice_of(digits->text, (size_t)length);
}

struct slice number_format_long_double(long double value, struct long_digits *digits) {
    int length = snprintf(digits->text, sizeof digits->text, "%.17Lf", value);
    assert(length > 0 && (size_t)length < sizeof digits->text);
    while (digits->text[length - 1] == '0') {
        length--;
    }
    if (digits->text[length - 1] == '.') {
        length--;
    }
    struct slice text = slice_of(digits->text, (size_t)length);
    return slice_equal(text, SLICE("-0")) ? SLICE("0") : text;
}
