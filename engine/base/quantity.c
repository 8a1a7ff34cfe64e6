#include "engine/base/quantity.h"

#include "engine/base/memory.h"

#define SIZE_EXAMPLES "write a size such as 4096, 512mb or 1.5gb"
#define SPAN_EXAMPLES "write a span such as 500ms, 30s, 10m, 1h30m or 7d"

enum {
    MAX_SPELLINGS = 6,
    MAX_DECIMALS = 9, // so that the product of two fractions fits 64 bits
};

struct unit {
    int64_t factor;
    const char *spellings[MAX_SPELLINGS];
};

static const struct unit size_units[] = {
    {1, {"", "b", "byte", "bytes"}},
    {INT64_C(1000), {"k"}},
    {INT64_C(1000000), {"m"}},
    {INT64_C(1000000000), {"g"}},
    {INT64_C(1000000000000), {"t"}},
    {INT64_C(1) << 10, {"kb", "ki", "kib", "kilobyte", "kilobytes"}},
    {INT64_C(1) << 20, {"mb", "mi", "mib", "megabyte", "megabytes"}},
    {INT64_C(1) << 30, {"gb", "gi", "gib", "gigabyte", "gigabytes"}},
    {INT64_C(1) << 40, {"tb", "ti", "tib", "terabyte", "terabytes"}},
};

#define SPAN_DAY (86400 * SPAN_SECOND)

static const struct unit span_units[] = {
    {SPAN_MICROSECOND, {"us", "\xc2\xb5s", "\xce\xbcs", "usec", "microsecond", "microseconds"}},
    {SPAN_MILLISECOND, {"ms", "msec", "millisecond", "milliseconds"}},
    {SPAN_SECOND, {"s", "sec", "secs", "second", "seconds"}},
    {SPAN_MINUTE, {"m", "min", "mins", "minute", "minutes"}},
    {3600 * SPAN_SECOND, {"h", "hr", "hrs", "hour", "hours"}},
    {SPAN_DAY, {"d", "day", "days"}},
    {7 * SPAN_DAY, {"w", "wk", "week", "weeks"}},
    {365 * SPAN_DAY, {"y", "yr", "year", "years"}},
};

// The number `whole` + `fraction` / `scale`, and the word that follows it.
struct term {
    int64_t whole;
    int64_t fraction;
    int64_t scale;
    bool is_too_large;
    struct slice unit;
};

static bool starts_with_digit(struct slice text) {
    return text.length > 0 && text.data[0] >= '0' && text.data[0] <= '9';
}

static bool starts_with_space(struct slice text) {
    return text.length > 0 && (text.data[0] == ' ' || text.data[0] == '\t');
}

static void skip_spaces(struct slice *text) {
    while (starts_with_space(*text)) {
        *text = slice_skip(*text, 1);
    }
}

static bool take_number(struct slice *text, struct term *term) {
    size_t digits = 0;
    for (; starts_with_digit(*text); *text = slice_skip(*text, 1), digits++) {
        term->is_too_large |= __builtin_mul_overflow(term->whole, 10, &term->whole) ||
                              __builtin_add_overflow(term->whole, *text->data - '0', &term->whole);
    }
    if (!slice_starts_with(*text, SLICE("."))) {
        return digits > 0;
    }
    *text = slice_skip(*text, 1);
    for (digits = 0; starts_with_digit(*text); *text = slice_skip(*text, 1)) {
        if (++digits > MAX_DECIMALS) {
            return false;
        }
        term->fraction = term->fraction * 10 + (*text->data - '0');
        term->scale *= 10;
    }
    return digits > 0;
}

static bool take_term(struct slice *text, struct term *term) {
    *term = (struct term){.scale = 1};
    skip_spaces(text);
    if (!take_number(text, term)) {
        return false;
    }
    skip_spaces(text);
    term->unit = slice_of(text->data, 0);
    while (text->length > 0 && !starts_with_digit(*text) && !starts_with_space(*text)) {
        *text = slice_skip(*text, 1);
        term->unit.length++;
    }
    skip_spaces(text);
    return true;
}

// 0 if there is no such unit.
static int64_t factor_of(struct slice word, const struct unit *units, size_t count) {
    for (const struct unit *unit = units; unit < units + count; unit++) {
        for (size_t index = 0; index < MAX_SPELLINGS && unit->spellings[index] != NULL; index++) {
            if (slice_is(word, unit->spellings[index])) {
                return unit->factor;
            }
        }
    }
    return 0;
}

// Rounds down. False if the product does not fit.
static bool multiply(const struct term *term, int64_t factor, int64_t *product) {
    int64_t of_fraction =
        factor / term->scale * term->fraction + factor % term->scale * term->fraction / term->scale;
    return !term->is_too_large && !__builtin_mul_overflow(term->whole, factor, product) &&
           !__builtin_add_overflow(*product, of_fraction, product);
}

static bool product_is_whole(const struct term *term, int64_t factor) {
    return factor % term->scale * term->fraction % term->scale == 0;
}

// "1,500" is one and a half in some countries, and fifteen hundred in others.
static bool refuse_comma(struct slice text, const char *example, struct error *error) {
    return text.length == 0 || memchr(text.data, ',', text.length) == NULL ||
           error_set(error, ERROR_INVALID,
                     "a comma is ambiguous: write no separator between thousands, and a point "
                     "before decimals, as in %s",
                     example);
}

bool quantity_parse_size(struct slice text, int64_t *bytes, struct error *error) {
    if (!refuse_comma(text, "1.5gb", error)) {
        return false;
    }
    struct term term;
    int64_t factor = take_term(&text, &term) && text.length == 0
                         ? factor_of(term.unit, size_units, COUNT_OF(size_units))
                         : 0;
    if (factor == 0) {
        return error_set(error, ERROR_INVALID, SIZE_EXAMPLES);
    }
    if (factor == 1 && term.scale > 1) {
        return error_set(error, ERROR_INVALID, "a size with decimals needs a unit, as in 1.5gb");
    }
    return multiply(&term, factor, bytes) ||
           error_set(error, ERROR_INVALID, "the size is too large");
}

static bool fail_span(struct error *error) {
    return error_set(error, ERROR_INVALID, SPAN_EXAMPLES);
}

static bool fail_part_of_unit(int64_t unit, struct error *error) {
    return error_set(error, ERROR_INVALID, "the span must be a whole number of %s",
                     unit == SPAN_MINUTE        ? "minutes, as in 2m"
                     : unit == SPAN_SECOND      ? "seconds, as in 2s"
                     : unit == SPAN_MILLISECOND ? "milliseconds, as in 2ms"
                                                : "microseconds, as in 2us");
}

static bool find_span_unit(struct slice word, int64_t *factor, struct error *error) {
    // Tools disagree on "M", and who means six months must not get six minutes.
    if (slice_equal(word, SLICE("M"))) {
        return error_set(
            error, ERROR_INVALID,
            "\"M\" could be minutes or months: write 10m for minutes, or 30d for days");
    }
    if (slice_is(word, "mo") || slice_is(word, "month") || slice_is(word, "months")) {
        return error_set(error, ERROR_INVALID, "months differ in length: write days, as in 30d");
    }
    *factor = factor_of(word, span_units, COUNT_OF(span_units));
    return *factor != 0 || fail_span(error);
}

// A bare count needs no product, so it may use all 64 bits whatever its unit is.
static bool parse_bare_count(const struct term *term, int64_t *count, struct error *error) {
    if (term->scale > 1) {
        return error_set(error, ERROR_INVALID, "a span with decimals needs a unit, as in 1.5h");
    }
    return multiply(term, 1, count) || error_set(error, ERROR_INVALID, "the span is too long");
}

bool quantity_parse_span(struct slice text, int64_t unit, int64_t *count, struct error *error) {
    if (!refuse_comma(text, "1.5h", error)) {
        return false;
    }
    int64_t total = 0;
    int64_t previous_factor = INT64_MAX;
    do {
        struct term term;
        int64_t factor = 0;
        int64_t part = 0;
        if (!take_term(&text, &term)) {
            return fail_span(error);
        }
        if (term.unit.length == 0 && text.length == 0 && previous_factor == INT64_MAX) {
            return parse_bare_count(&term, count, error);
        }
        if (!find_span_unit(term.unit, &factor, error)) {
            return false;
        }
        if (factor >= previous_factor) {
            return fail_span(error);
        }
        if (!multiply(&term, factor, &part) || __builtin_add_overflow(total, part, &total)) {
            return error_set(error, ERROR_INVALID, "the span is too long");
        }
        if (!product_is_whole(&term, factor)) {
            return fail_part_of_unit(unit, error);
        }
        previous_factor = factor;
    } while (text.length > 0);
    *count = total / unit;
    return total % unit == 0 || fail_part_of_unit(unit, error);
}

bool quantity_was_unrecognised(const struct error *error) {
    return strcmp(error->message, SIZE_EXAMPLES) == 0 || strcmp(error->message, SPAN_EXAMPLES) == 0;
}
