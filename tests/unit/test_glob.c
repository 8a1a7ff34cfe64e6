#include "engine/base/glob.h"

#include <fnmatch.h>

#include "engine/base/buffer.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

static void well_formed_patterns_match_as_fnmatch_does(void **state) {
    static const char *const items[] = {"a",    "b",    "B",     "*",   "*",     "?",
                                        "[ab]", "[^a]", "[a-c]", "\\*", "[\\]a]"};
    static const char letters[] = {'a', 'a', 'b', 'b', 'c', 'A', 'B', '*', ']'};
    struct random random = seeded_random();
    size_t rounds = seeded_rounds(50000);
    size_t matches = 0;
    for (size_t round = 0; round < rounds; round++) {
        char pattern[64] = "";
        char subject[8] = "";
        char *end = pattern;
        for (size_t count = random_below(&random, 6); count > 0; count--) {
            end = stpcpy(end, RANDOM_CHOICE(&random, items));
        }
        for (size_t length = random_below(&random, sizeof subject); length > 0; length--) {
            subject[length - 1] = RANDOM_CHOICE(&random, letters);
        }
        bool matched = glob_match(slice_of_text(pattern), slice_of_text(subject));
        assert_int_equal(matched, fnmatch(pattern, subject, 0) == 0);
        assert_int_equal(glob_match_any_case(slice_of_text(pattern), slice_of_text(subject)),
                         fnmatch(pattern, subject, FNM_CASEFOLD) == 0);
        matches += matched;
    }
    assert_true(matches > rounds / 50);
}

static void odd_patterns_have_the_meaning_that_redis_gives_them(void **state) {
    assert_true(glob_match(SLICE("[c-a]"), SLICE("b")));
    assert_true(glob_match(SLICE("[ab"), SLICE("b")));
    assert_true(glob_match(SLICE("[!a]"), SLICE("!")));
    assert_false(glob_match(SLICE("[!a]"), SLICE("b")));
    assert_false(glob_match(SLICE("["), SLICE("[")));
    assert_false(glob_match(SLICE("[]"), SLICE("]")));
    assert_true(glob_match(SLICE("[^]"), SLICE("x")));
    assert_true(glob_match(SLICE("[a-]"), SLICE("_")));
    assert_true(glob_match(SLICE("a\\"), SLICE("a\\")));
}

static void any_byte_may_be_in_pattern_and_subject(void **state) {
    assert_true(glob_match(SLICE("a\0*\xff"), SLICE("a\0\0\xff")));
    assert_false(glob_match(SLICE("a"), SLICE("a\0")));
    assert_true(glob_match(SLICE("[\x80-\xff]"), SLICE("\xc3")));
    assert_false(glob_match(SLICE("[\x80-\xff]"), SLICE("a")));
}

// A matcher that backtracks into every star would overflow its stack here, or never finish.
static void thousands_of_stars_do_no_harm(void **state) {
    struct buffer pattern = {0};
    struct buffer subject = {0};
    for (size_t count = 0; count < 200000; count++) {
        buffer_append(&pattern, SLICE("a*"));
        buffer_append(&subject, SLICE("aa"));
    }
    buffer_append_byte(&pattern, 'b');
    assert_false(glob_match(buffer_slice(&pattern), buffer_slice(&subject)));
    buffer_append_byte(&subject, 'b');
    assert_true(glob_match(buffer_slice(&pattern), buffer_slice(&subject)));
    buffer_release(&pattern);
    buffer_release(&subject);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(well_formed_patterns_match_as_fnmatch_does),
        cmocka_unit_test(odd_patterns_have_the_meaning_that_redis_gives_them),
        cmocka_unit_test(any_byte_may_be_in_pattern_and_subject),
        cmocka_unit_test(thousands_of_stars_do_no_harm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
