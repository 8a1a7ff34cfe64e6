#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/types/set.h"

enum {
    UNIVERSE = 300,
    INTEGERS = 280, // the members below this number; the rest are not integers
};

// Member n is the text of n * 1000 - 9000, which spans two widths. Those that are not integers have
// a "0" in front, and so only look like one.
static struct slice member_of(size_t number, struct digits *digits) {
    struct slice text = number_format_integer((int64_t)number * 1000 - 9000, digits);
    if (number < INTEGERS) {
        return text;
    }
    memmove(digits->text + 1, text.data, text.length);
    digits->text[0] = '0';
    return slice_of(digits->text, text.length + 1);
}

static size_t number_of(struct slice member) {
    int64_t value = 0;
    bool padded = member.length > 1 && member.data[0] == '0';
    assert_true(number_parse_integer(slice_skip(member, padded), &value));
    size_t number = (size_t)((value + 9000) / 1000);
    assert_in_range(number, 0, UNIVERSE - 1);
    struct digits digits;
    assert_slice_equal(member, member_of(number, &digits));
    return number;
}

static void mark_once(void *context, struct slice member, struct slice value) {
    bool *mark = (bool *)context + number_of(member);
    assert_false(*mark);
    assert_int_equal(value.length, 0);
    *mark = true;
}

static void assert_holds(const struct set *set, const bool *present) {
    size_t count = 0;
    for (size_t number = 0; number < UNIVERSE; number++) {
        struct digits digits;
        assert_int_equal(set_contains(set, member_of(number, &digits)), present[number]);
        count += present[number];
    }
    assert_int_equal(set_count(set), count);

    bool iterated[UNIVERSE] = {false};
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        mark_once(iterated, member, SLICE(""));
    }
    assert_memory_equal(iterated, present, sizeof iterated);

    bool scanned[UNIVERSE] = {false};
    uint64_t cursor = 0;
    do {
        cursor = set_scan(set, cursor, mark_once, scanned);
    } while (cursor != 0);
    assert_memory_equal(scanned, present, sizeof scanned);
}

static struct encoding_rules rules_with(int64_t most_integers) {
    struct encoding_rules rules = encoding_rules_default();
    rules.set_max_intset_entries = most_integers;
    return rules;
}

static void run_against_model(int64_t most_integers, size_t universe) {
    struct encoding_rules rules = rules_with(most_integers);
    struct random random = {(uint64_t)most_integers + universe};
    struct set *set = set_create();
    bool present[UNIVERSE] = {false};
    bool converted = false;
    for (int step = 0; step < 6000; step++) {
        struct digits digits;
        size_t number = random_below(&random, universe);
        bool growing = step / 1500 % 2 == 0;
        if ((random_below(&random, 10) > 0) == growing) {
            assert_int_equal(set_add(set, member_of(number, &digits), &rules), !present[number]);
            present[number] = true;
            converted |= number >= INTEGERS || set_count(set) > (size_t)most_integers;
        } else if (step % 8 == 0 && set_count(set) > 0) {
            struct slice member = set_random(set, &random, &digits);
            present[number_of(member)] = false;
            assert_true(set_remove(set, member));
        } else {
            assert_int_equal(set_remove(set, member_of(number, &digits)), present[number]);
            present[number] = false;
        }
        assert_string_equal(set_class.encoding_name(set), converted ? "hashtable" : "intset");
        if (step % 50 == 0) {
            assert_holds(set, present);
        }
        if (step % 500 == 0) {
            struct set *copy = set_class.copy(set);
            set_destroy(set);
            set = copy;
        }
    }
    assert_holds(set, present);
    set_destroy(set);
}

static void an_intset_agrees_with_a_model(void **state) {
    run_against_model(UNIVERSE, INTEGERS);
}

static void a_table_agrees_with_a_model(void **state) {
    run_against_model(0, UNIVERSE);
}

static void a_set_that_converts_on_the_way_agrees_with_a_model(void **state) {
    run_against_model(100, INTEGERS);
    run_against_model(UNIVERSE, INTEGERS + 1);
}

static void intset_bytes_are_adopted_only_within_the_rules(void **state) {
    struct slice bytes = SLICE("\2\0\0\0\2\0\0\0\0\0\xe8\3"); // 0 and 1000
    const bool present[UNIVERSE] = {[9] = true, [10] = true};
    for (int64_t most = 1; most <= 2; most++) {
        struct encoding_rules rules = rules_with(most);
        struct set *set = set_from_intset(bytes, &rules);
        assert_holds(set, present);
        struct slice kept;
        assert_int_equal(set_as_intset(set, &kept), most == 2);
        if (most == 2) {
            assert_slice_equal(kept, bytes);
        }
        set_destroy(set);
    }
}

static void a_size_hint_picks_the_encoding_but_is_not_trusted(void **state) {
    struct encoding_rules rules = rules_with(4);
    struct set *set = set_create();
    set_add(set, SLICE("7"), &rules);
    set_reserve(set, 4, &rules);
    assert_string_equal(set_class.encoding_name(set), "intset");
    set_reserve(set, SIZE_MAX, &rules);
    assert_string_equal(set_class.encoding_name(set), "hashtable");
    assert_true(set_contains(set, SLICE("7")));
    assert_in_range(set_class.memory(set, 0), 1, 32 << 20);
    set_destroy(set);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_intset_agrees_with_a_model),
        cmocka_unit_test(a_table_agrees_with_a_model),
        cmocka_unit_test(a_set_that_converts_on_the_way_agrees_with_a_model),
        cmocka_unit_test(intset_bytes_are_adopted_only_within_the_rules),
        cmocka_unit_test(a_size_hint_picks_the_encoding_but_is_not_trusted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
