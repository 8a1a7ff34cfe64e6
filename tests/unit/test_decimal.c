#include "engine/base/decimal.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

static void check_parse(const char *text) {
    double expected = strtod(text, NULL);
    double value = 0;
    assert_true(decimal_parse(slice_of_text(text), &value));
    assert_memory_equal(&value, &expected, sizeof value);
}

static void check_format(double value) {
    char expected[32];
    struct digits digits;
    struct slice text;
    bool is_in_range = fabs(value) >= 0.001 && value != trunc(value);
    assert_int_equal(decimal_format(value, &digits, &text), is_in_range);
    if (is_in_range) {
        assert_true(snprintf(expected, sizeof expected, "%.17g", value) > 0);
        assert_slice_equal(text, slice_of_text(expected));
        check_parse(expected);
    }
}

static void any_digits_parse_to_the_bits_that_strtod_gives(void **state) {
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(50000); round++) {
        char digits[24];
        char text[32];
        uint64_t number = random_next(&random) >> (1 + round % 32);
        assert_int_equal(snprintf(digits, sizeof digits, "%020" PRIu64, number), 20);
        int whole = 1 + (int)random_below(&random, 19);
        assert_true(snprintf(text, sizeof text, "%s%.*s.%s", round % 3 == 0 ? "-" : "", whole,
                             digits, digits + whole) > 0);
        check_parse(text);
    }
}

static void a_tie_goes_to_the_even_double_and_a_near_tie_does_not(void **state) {
    const char *const texts[] = {
        "9007199254740993.0",   "9007199254740995.0",
        "9007199254740993.001", "9007199254740992.999",
        "4503599627370496.5",   "4503599627370497.5",
        "4503599627370496.501", "1125899906842624.125",
        "1125899906842624.375", "-0.0",
    };
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        check_parse(texts[index]);
    }
}

static void all_other_texts_are_left_to_strtod(void **state) {
    const char *const texts[] = {
        "",
        "-",
        "1",
        "1.",
        ".5",
        "+1.5",
        "1.5e3",
        "1.5.5",
        "1,5",
        " 1.5",
        "1.5 ",
        "--1.5",
        "18446744073709551616.0",
        "1.8446744073709551616",
        "0.00000000000000000001",
    };
    for (size_t index = 0; index < COUNT_OF(texts); index++) {
        double value = 0;
        assert_false(decimal_parse(slice_of_text(texts[index]), &value));
    }
}

static void no_other_byte_counts_as_a_digit_at_any_place(void **state) {
    for (size_t place = 2; place < 19; place++) {
        for (int byte = 0; byte <= UINT8_MAX; byte++) {
            char text[] = "1.23456789012345678";
            double value = 0;
            text[place] = (char)byte;
            assert_int_equal(decimal_parse(slice_of(text, sizeof text - 1), &value),
                             byte >= '0' && byte <= '9');
        }
    }
}

static void fractions_print_as_printf_does(void **state) {
    for (int power = -4; power <= 17; power++) {
        double edge = pow(10, power);
        check_format(edge);
        check_format(nextafter(edge, 0));
        check_format(nextafter(edge, INFINITY));
    }
    struct random random = seeded_random();
    for (size_t round = 0; round < seeded_rounds(50000); round++) {
        int64_t bits = (int64_t)random_next(&random);
        check_format(ldexp((double)bits, -(int)random_below(&random, 76)));
        check_format((double)(bits % 1000000) / 100);
        check_format((double)(bits >> 11) / 8); // whose 18th digit is often a last 5
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_digits_parse_to_the_bits_that_strtod_gives),
        cmocka_unit_test(a_tie_goes_to_the_even_double_and_a_near_tie_does_not),
        cmocka_unit_test(all_other_texts_are_left_to_strtod),
        cmocka_unit_test(no_other_byte_counts_as_a_digit_at_any_place),
        cmocka_unit_test(fractions_print_as_printf_does),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
