#include "engine/encodings/dict.h"

#include "engine/base/memory.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

enum {
    UNIVERSE = 4000
};

// The elements are also the model.
struct item {
    uint32_t key;
    bool present;
    size_t visits;
};

struct fixture {
    struct dict dict;
    struct random random;
    struct item items[UNIVERSE];
};

static struct slice key_of(const void *element) {
    const struct item *item = element;
    return slice_of(&item->key, sizeof item->key);
}

static int set_up(void **state) {
    struct fixture *fixture = memory_allocate_zeroed(1, sizeof *fixture);
    fixture->random = seeded_random();
    dict_init(&fixture->dict, key_of, &(struct hash_seed){{random_next(&fixture->random), 0}});
    for (uint32_t key = 0; key < UNIVERSE; key++) {
        fixture->items[key].key = key;
    }
    *state = fixture;
    return 0;
}

static int tear_down(void **state) {
    struct fixture *fixture = *state;
    dict_clear(&fixture->dict, NULL);
    memory_free(fixture);
    return 0;
}

static void set_present(struct fixture *fixture, size_t key, bool present) {
    struct dict *dict = &fixture->dict;
    struct item *item = &fixture->items[key];
    struct item *expected = item->present ? item : NULL;
    uint64_t hash = dict_hash(dict, key_of(item));
    assert_ptr_equal(dict_find(dict, key_of(item)), expected);
    if (!present) {
        assert_ptr_equal(dict_remove(dict, key_of(item), hash), expected);
    } else if (!item->present) {
        dict_insert(dict, item, hash);
    }
    item->present = present;
}

static void set_range(struct fixture *fixture, size_t first, size_t end, bool present) {
    for (size_t key = first; key < end; key++) {
        set_present(fixture, key, present);
    }
}

static bool is_resizing(struct dict *dict) {
    return dict_rehash(dict, 0);
}

static void visit(void *context, void *element) {
    struct item *item = element;
    assert_true(item->present);
    item->visits++;
}

static void assert_each_visited_once(struct fixture *fixture) {
    for (size_t key = 0; key < UNIVERSE; key++) {
        assert_int_equal(fixture->items[key].visits, fixture->items[key].present);
        fixture->items[key].visits = 0;
    }
}

static void assert_matches_model(struct fixture *fixture) {
    size_t count = 0;
    struct dict_iterator iterator = dict_iterate(&fixture->dict);
    for (void *element; (element = dict_next(&iterator)) != NULL; count++) {
        visit(NULL, element);
        assert_ptr_equal(dict_find(&fixture->dict, key_of(element)), element);
    }
    assert_int_equal(dict_count(&fixture->dict), count);
    assert_each_visited_once(fixture);
    uint64_t cursor = 0;
    do {
        cursor = dict_scan(&fixture->dict, cursor, visit, NULL);
    } while (cursor != 0);
    assert_each_visited_once(fixture);
}

static void it_agrees_with_a_model_while_it_grows_and_shrinks(void **state) {
    struct fixture *fixture = *state;
    size_t checks_during_resize[2] = {0};
    for (size_t phase = 0; phase < seeded_rounds(4); phase++) {
        bool growing = phase % 2 == 0;
        for (size_t step = 0; step < 5 * UNIVERSE; step++) {
            bool with_the_trend = random_below(&fixture->random, 50) > 0;
            set_present(fixture, random_below(&fixture->random, UNIVERSE),
                        growing == with_the_trend);
            bool resizing = is_resizing(&fixture->dict);
            if (step % (resizing ? 17 : 1000) == 0) {
                assert_matches_model(fixture);
                checks_during_resize[growing] += resizing;
            }
        }
    }
    assert_true(checks_during_resize[false] > 0 && checks_during_resize[true] > 0);
}

static void removals_give_the_memory_back(void **state) {
    struct fixture *fixture = *state;
    set_range(fixture, 0, UNIVERSE, true);
    assert_in_range(dict_memory(&fixture->dict), 8 * UNIVERSE, 32 * UNIVERSE);
    set_range(fixture, 10, UNIVERSE, false);
    assert_in_range(dict_memory(&fixture->dict), 8 * 10, 2048);
    assert_matches_model(fixture);
}

// Keys below `stable` stay throughout, while a wave of others comes and goes between the steps.
static void scan_under_churn(struct fixture *fixture, size_t stable, size_t *wave) {
    size_t pace = 1 + random_below(&fixture->random, 600);
    size_t steps = 0;
    uint64_t cursor = 0;
    do {
        assert_true(++steps < 100000);
        cursor = dict_scan(&fixture->dict, cursor, visit, NULL);
        for (size_t count = random_below(&fixture->random, pace); steps < 60 && count > 0;
             count--) {
            size_t key = ++*wave % UNIVERSE;
            set_present(fixture, key, key < stable || *wave / UNIVERSE % 2 == 0);
        }
    } while (cursor != 0);
}

static void a_scan_misses_no_lasting_element_across_resizes(void **state) {
    struct fixture *fixture = *state;
    const size_t stable = 60;
    size_t wave = 0;
    set_range(fixture, 0, stable, true);
    for (size_t round = 0; round < seeded_rounds(60); round++) {
        scan_under_churn(fixture, stable, &wave);
        for (size_t key = 0; key < stable; key++) {
            assert_true(fixture->items[key].visits > 0);
            fixture->items[key].visits = 0;
        }
    }
}

static void reserved_room_lasts_until_it_is_filled(void **state) {
    struct fixture *fixture = *state;
    struct dict *dict = &fixture->dict;
    dict_reserve(dict, UNIVERSE);
    for (size_t key = 0; key < UNIVERSE; key++) {
        set_present(fixture, key, true);
        assert_false(is_resizing(dict));
    }
    set_range(fixture, 0, UNIVERSE, false);
    assert_true(dict_memory(dict) < 2048);
}

static void reserving_in_the_middle_of_a_resize_loses_nothing(void **state) {
    struct fixture *fixture = *state;
    size_t count = 0;
    while (count < 100 || !is_resizing(&fixture->dict)) {
        set_present(fixture, count++, true);
    }
    dict_reserve(&fixture->dict, UNIVERSE);
    assert_matches_model(fixture);
    set_range(fixture, count, UNIVERSE, true);
    assert_matches_model(fixture);
}

static void assert_draws_are_fair(struct fixture *fixture, size_t count) {
    // 400 draws each have a deviation of 20, so the range is more than six of those.
    for (size_t draw = 0; draw < 400 * count; draw++) {
        visit(NULL, dict_random(&fixture->dict, &fixture->random));
    }
    for (size_t key = 0; key < count; key++) {
        assert_in_range(fixture->items[key].visits, 270, 530);
        fixture->items[key].visits = 0;
    }
}

static void random_elements_come_with_equal_odds(void **state) {
    struct fixture *fixture = *state;
    assert_null(dict_random(&fixture->dict, &fixture->random));
    size_t count = 0;
    while (count < 300 || !is_resizing(&fixture->dict)) {
        set_present(fixture, count++, true);
    }
    assert_draws_are_fair(fixture, count);
    assert_true(dict_rehash(&fixture->dict, 20));
    assert_draws_are_fair(fixture, count);
    set_range(fixture, 30, count, false);
    assert_draws_are_fair(fixture, 30);
}

static void a_random_element_is_found_in_an_almost_empty_table(void **state) {
    struct fixture *fixture = *state;
    dict_reserve(&fixture->dict, 100000);
    set_present(fixture, 7, true);
    assert_ptr_equal(dict_random(&fixture->dict, &fixture->random), &fixture->items[7]);
}

static void a_slot_takes_another_element_with_the_same_key(void **state) {
    struct fixture *fixture = *state;
    struct dict *dict = &fixture->dict;
    struct item twin = {.key = 7};
    uint64_t hash = dict_hash(dict, key_of(&twin));
    assert_null(dict_find_slot(dict, key_of(&twin), hash));
    set_range(fixture, 0, 100, true);
    *dict_find_slot(dict, key_of(&twin), hash) = &twin;
    assert_ptr_equal(dict_remove(dict, key_of(&twin), hash), &twin);
}

static void forget(void *element) {
    struct item *item = element;
    assert_true(item->present);
    item->present = false;
}

static void clearing_frees_each_element_once_and_leaves_it_usable(void **state) {
    struct fixture *fixture = *state;
    for (size_t count = 0; count < 220; count++) {
        set_range(fixture, 0, count, true);
        dict_clear(&fixture->dict, forget);
        assert_int_equal(dict_memory(&fixture->dict), 0);
        assert_matches_model(fixture);
    }
}

#define DICT_TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        DICT_TEST(it_agrees_with_a_model_while_it_grows_and_shrinks),
        DICT_TEST(removals_give_the_memory_back),
        DICT_TEST(a_scan_misses_no_lasting_element_across_resizes),
        DICT_TEST(reserved_room_lasts_until_it_is_filled),
        DICT_TEST(reserving_in_the_middle_of_a_resize_loses_nothing),
        DICT_TEST(random_elements_come_with_equal_odds),
        DICT_TEST(a_random_element_is_found_in_an_almost_empty_table),
        DICT_TEST(a_slot_takes_another_element_with_the_same_key),
        DICT_TEST(clearing_frees_each_element_once_and_leaves_it_usable),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
