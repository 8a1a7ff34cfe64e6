#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/base/random.h"
#include "engine/encodings/intset.h"

// Ascending, with both edges of every width.
static const int64_t universe[] = {
    INT64_MIN,
    INT64_MIN + 1,
    INT32_MIN - 1LL,
    INT32_MIN,
    INT16_MIN - 1,
    INT16_MIN,
    -300,
    -2,
    -1,
    0,
    1,
    2,
    255,
    256,
    INT16_MAX,
    INT16_MAX + 1,
    INT32_MAX,
    INT32_MAX + 1LL,
    INT64_MAX - 1,
    INT64_MAX,
};

static void assert_holds(const struct intset *intset, const bool *present) {
    size_t rank = 0;
    for (size_t index = 0; index < COUNT_OF(universe); index++) {
        assert_int_equal(intset_contains(intset, universe[index]), present[index]);
        if (present[index]) {
            assert_int_equal(intset_get(intset, rank++), universe[index]);
        }
    }
    assert_int_equal(intset_count(intset), rank);
    struct error error;
    assert_true(intset_validate(intset_bytes(intset), &error));
}

static void random_changes_agree_with_a_model(void **state) {
    struct random random = {1};
    for (int round = 0; round < 500; round++) {
        struct intset *intset = intset_create();
        bool present[COUNT_OF(universe)] = {false};
        for (size_t step = 0; step < 60; step++) {
            // Spreading out from the middle fills each width before it is outgrown.
            size_t span = size_min(2 + step, COUNT_OF(universe));
            size_t index = (COUNT_OF(universe) - span) / 2 + random_below(&random, span);
            bool adding = random_below(&random, 3) > 0;
            bool changed = adding ? intset_add(&intset, universe[index])
                                  : intset_remove(&intset, universe[index]);
            assert_int_equal(changed, present[index] != adding);
            present[index] = adding;
            assert_holds(intset, present);
        }
        memory_free(intset);
    }
}

static void an_integer_takes_the_least_width_that_holds_it(void **state) {
    static const struct {
        int64_t value;
        size_t width;
    } cases[] = {
        {INT16_MAX, 2}, {INT16_MIN, 2}, {INT16_MAX + 1, 4},   {INT16_MIN - 1, 4},
        {INT32_MAX, 4}, {INT32_MIN, 4}, {INT32_MAX + 1LL, 8}, {INT32_MIN - 1LL, 8},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct intset *intset = intset_create();
        intset_add(&intset, cases[index].value);
        assert_int_equal(intset_bytes(intset).length, 8 + cases[index].width);
        memory_free(intset);
    }
}

static void the_bytes_are_those_of_rdb_and_never_narrow(void **state) {
    struct intset *intset = intset_create();
    intset_add(&intset, 258);
    intset_add(&intset, -2);
    assert_slice_equal(intset_bytes(intset), SLICE("\2\0\0\0\2\0\0\0\xfe\xff\2\1"));
    intset_add(&intset, 65536);
    intset_remove(&intset, 65536);
    assert_slice_equal(intset_bytes(intset), SLICE("\4\0\0\0\2\0\0\0\xfe\xff\xff\xff\2\1\0\0"));
    memory_free(intset);
}

static void damaged_bytes_are_refused_with_their_cause(void **state) {
    const struct {
        struct slice bytes;
        const char *cause;
    } cases[] = {
        {SLICE(""), "header"},
        {SLICE("\2\0\0\0\0\0\0"), "header"},
        {SLICE("\0\0\0\0\1\0\0\0"), "width 0"},
        {SLICE("\3\0\0\0\1\0\0\0\1\2\3"), "width 3"},
        {SLICE("\2\0\0\0\2\0\0\0\1\0"), "claims 2"},
        {SLICE("\2\0\0\0\1\0\0\0\1\0\0"), "claims 1"},
        {SLICE("\x08\0\0\0\0\0\0\x20"), "claims 536870912"}, // 0 bytes, in 32-bit arithmetic
        {SLICE("\2\0\0\0\2\0\0\0\1\0\1\0"), "integer 1"},
        {SLICE("\2\0\0\0\3\0\0\0\1\0\2\0\xff\xff"), "integer 2"},
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct error error = {0};
        assert_false(intset_validate(cases[index].bytes, &error));
        assert_int_equal(error.kind, ERROR_DAMAGED);
        assert_non_null(strstr(error.message, cases[index].cause));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_agree_with_a_model),
        cmocka_unit_test(an_integer_takes_the_least_width_that_holds_it),
        cmocka_unit_test(the_bytes_are_those_of_rdb_and_never_narrow),
        cmocka_unit_test(damaged_bytes_are_refused_with_their_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
