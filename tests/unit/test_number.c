#include "engine/base/number.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

static void check_integer(int64_t value) {
    char expected[32];
    assert_true(snprintf(expected, sizeof expected, "%" PRId64, value) > 0);
    struct digits digits;
    assert_slice_equal(number_format_integer(value, &digits), slice_of_text(expected));
    int64_t parsed = 0;
    assert_true(number_parse_integer(slice_of_text(expected), &parsed));
    assert_int_equal(parsed, value);
}

static void integers_print_as_printf_does_and_parse_back(void **state) {
    check_integer(0);
    check_integer(INT64_MIN);
    check_integer(INT64_MAX);
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(20000); round++) {
        check_integer((int64_t)random_next(&random) >> (round % 64));
    }
}

static void an_integer_has_only_one_spelling(void **state) {
    const char *const refused[] = {"",   "-",  "+1",  "01",  "-0",  "-01", "00", " 1",
                                   "1 ", "1x", "1.0", "1e3", "--1", "/",   ":",  "\xb1"};
    int64_t value = 0;
    for (size_t index = 0; index < COUNT_OF(refused); index++) {
        assert_false(number_parse_integer(slice_of_text(refused[index]), &value));
    }
    assert_false(number_parse_integer(SLICE("1\0"), &value));
    assert_false(number_parse_integer(SLICE("9223372036854775808"), &value));
    assert_false(number_parse_integer(SLICE("-9223372036854775809"), &value));
    assert_false(number_parse_integer(SLICE("18446744073709551617"), &value));
}

static void unsigned_numbers_take_all_64_bits_and_leading_zeros(void **state) {
    struct digits digits;
    uint64_t value = 0;
    assert_slice_equal(number_format_unsigned(UINT64_MAX, &digits), SLICE("18446744073709551615"));
    assert_true(number_parse_unsigned(SLICE("0018446744073709551615"), &value));
    assert_int_equal(value, UINT64_MAX);
    assert_false(number_parse_unsigned(SLICE("18446744073709551616"), &value));
    assert_false(number_parse_unsigned(SLICE("184467440737095516150"), &value));
    assert_false(number_parse_unsigned(SLICE("-1"), &value));
    assert_false(number_parse_unsigned(SLICE(""), &value));
}

static void check_double(double value) {
    char expected[32];
    assert_true(snprintf(expected, sizeof expected, "%.17g", value) > 0);
    struct digits digits;
    assert_slice_equal(number_format_double(value, &digits), slice_of_text(expected));
    double parsed = 0;
    assert_true(number_parse_double(slice_of_text(expected), &parsed));
    assert_memory_equal(&parsed, &value, sizeof value);
}

static void doubles_print_with_17_digits_and_parse_back_to_the_same_bits(void **state) {
    const double edges[] = {0,    0.1,     0x1p53 - 1,   0x1p53,  0x1p63,
                            1e17, DBL_MAX, DBL_TRUE_MIN, INFINITY};
    for (size_t index = 0; index < COUNT_OF(edges); index++) {
        check_double(edges[index]);
        check_double(-edges[index]);
    }
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(10000); round++) {
        uint64_t bits = random_next(&random);
        double value = 0;
        memcpy(&value, &bits, sizeof value);
        check_double(isnan(value) ? 0 : value);
        check_double((double)((int64_t)bits >> (round % 64)));
    }
}

static void floats_must_be_whole_texts_and_in_range(void **state) {
    const struct slice refused[] = {
        SLICE(""),       SLICE(" 1"),      SLICE("1 "),      SLICE("1\0"),
        SLICE("1e"),     SLICE("."),       SLICE("nan"),     SLICE("-NaN"),
        SLICE("1e9999"), SLICE("-1e9999"), SLICE("1e-9999"),
    };
    double value = 0;
    long double long_value = 0;
    for (size_t index = 0; index < COUNT_OF(refused); index++) {
        assert_false(number_parse_double(refused[index], &value));
        assert_false(number_parse_long_double(refused[index], &long_value));
    }
    assert_true(number_parse_double(SLICE("+.5e1"), &value) && value == 5);
    assert_true(number_parse_double(SLICE("0x10"), &value) && value == 16);
    assert_true(number_parse_double(slice_of("1.59", 3), &value) && value == 1.5);
    assert_true(number_parse_long_double(SLICE("-inf"), &long_value) && long_value == -INFINITY);
}

static void floats_parse_at_every_length_that_fits(void **state) {
    char text[sizeof(struct long_digits)];
    memset(text, '0', sizeof text);
    text[0] = '2';
    text[1] = '.';
    for (size_t length = 2; length <= sizeof text; length++) {
        double value = 0;
        long double long_value = 0;
        assert_true(number_parse_double(slice_of(text, length), &value) && value == 2);
        assert_int_equal(number_parse_long_double(slice_of(text, length), &long_value),
                         length < sizeof text);
    }
}

static void long_doubles_print_without_exponent_or_trailing_zeros(void **state) {
    struct long_digits digits;
    assert_slice_equal(number_format_long_double(10.5L + 0.125L, &digits), SLICE("10.625"));
    assert_slice_equal(number_format_long_double(5000, &digits), SLICE("5000"));
    assert_slice_equal(number_format_long_double(1e20L, &digits), SLICE("100000000000000000000"));
    assert_slice_equal(number_format_long_double(0, &digits), SLICE("0"));
    assert_slice_equal(number_format_long_double(-1e-30L, &digits), SLICE("0"));
    long double parsed = 0;
    assert_true(number_parse_long_double(number_format_long_double(-LDBL_MAX, &digits), &parsed));
    assert_true(parsed == -LDBL_MAX);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integers_print_as_printf_does_and_parse_back),
        cmocka_unit_test(an_integer_has_only_one_spelling),
        cmocka_unit_test(unsigned_numbers_take_all_64_bits_and_leading_zeros),
        cmocka_unit_test(doubles_print_with_17_digits_and_parse_back_to_the_same_bits),
        cmocka_unit_test(floats_must_be_whole_texts_and_in_range),
        cmocka_unit_test(floats_parse_at_every_length_that_fits),
        cmocka_unit_test(long_doubles_print_without_exponent_or_trailing_zeros),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
