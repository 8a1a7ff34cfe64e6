#include "tests/unit/unit.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/encodings/listpack.h"
#include "engine/types/hash.h"

enum {
    UNIVERSE = 200
};

// The value of each field by its number, or NULL.
struct model {
    const char *values[UNIVERSE];
};

// Some are also fields, which a search must not mistake them for. The last is the longest.
static const char *const values[] = {
    "", "0", "2", "f1", "02", "-9223372036854775808", "a value of twenty-nine bytes.",
};

// Even fields are integers, which a listpack stores in another way.
static struct slice field_of(size_t number, struct digits *digits) {
    int length = snprintf(digits->text, sizeof digits->text, number % 2 ? "f%zu" : "%zu", number);
    return slice_of(digits->text, (size_t)length);
}

// Requires the item to be in the model, and takes it out.
static void cross_off(void *context, struct slice field, struct slice value) {
    struct model *model = context;
    uint64_t number = 0;
    assert_true(number_parse_unsigned(slice_skip(field, field.data[0] == 'f'), &number));
    assert_in_range(number, 0, UNIVERSE - 1);
    const char *expected = model->values[number];
    assert_true(expected != NULL && slice_equal(value, slice_of_text(expected)));
    model->values[number] = NULL;
}

static void assert_holds(const struct hash *hash, const struct model *model) {
    static const struct model empty;
    struct model left = *model;
    size_t count = 0;
    for (size_t number = 0; number < UNIVERSE; number++) {
        struct hash_item item;
        item.field = field_of(number, &item.field_digits);
        if (hash_get(hash, item.field, &item.value_digits, &item.value)) {
            cross_off(&left, item.field, item.value);
            count++;
        }
    }
    assert_memory_equal(&left, &empty, sizeof left);
    assert_int_equal(hash_count(hash), count);

    left = *model;
    struct hash_iterator iterator = hash_iterate(hash);
    for (struct hash_item item; hash_next(&iterator, &item);) {
        cross_off(&left, item.field, item.value);
    }
    assert_memory_equal(&left, &empty, sizeof left);

    left = *model;
    uint64_t cursor = 0;
    do {
        cursor = hash_scan(hash, cursor, cross_off, &left);
    } while (cursor != 0);
    assert_memory_equal(&left, &empty, sizeof left);
}

static struct encoding_rules rules_with(int64_t most_fields, int64_t longest) {
    struct encoding_rules rules = encoding_rules_default();
    rules.hash_max_listpack_entries = most_fields;
    rules.hash_max_listpack_value = longest;
    return rules;
}

static void run_against_model(int64_t most_fields, int64_t longest) {
    struct encoding_rules rules = rules_with(most_fields, longest);
    struct random random = {(uint64_t)(most_fields + longest)};
    struct hash *hash = hash_create();
    struct model model = {0};
    bool converted = false;
    for (int step = 0; step < 5000; step++) {
        struct digits digits;
        size_t number = random_below(&random, UNIVERSE);
        struct slice field = field_of(number, &digits);
        bool present = model.values[number] != NULL;
        bool growing = step / 1250 % 2 == 0;
        if ((random_below(&random, 10) > 0) == growing) {
            const char *value = values[random_below(&random, COUNT_OF(values))];
            assert_int_equal(hash_put(hash, field, slice_of_text(value), &rules), !present);
            model.values[number] = value;
            converted |= strlen(value) > (size_t)longest || hash_count(hash) > (size_t)most_fields;
        } else {
            assert_int_equal(hash_remove(hash, field), present);
            model.values[number] = NULL;
        }
        assert_string_equal(hash_class.encoding_name(hash), converted ? "hashtable" : "listpack");
        if (step % 50 == 0 && hash_count(hash) > 0) {
            assert_holds(hash, &model);
            struct model left = model;
            struct hash_item item;
            hash_random(hash, &random, &item);
            cross_off(&left, item.field, item.value);
        }
        if (step % 500 == 0) {
            struct hash *copy = hash_class.copy(hash);
            hash_destroy(hash);
            hash = copy;
        }
    }
    assert_holds(hash, &model);
    hash_destroy(hash);
}

static void a_listpack_agrees_with_a_model(void **state) {
    run_against_model(UNIVERSE, 29);
}

static void a_table_agrees_with_a_model(void **state) {
    run_against_model(0, 0);
}

static void a_hash_that_converts_on_the_way_agrees_with_a_model(void **state) {
    run_against_model(100, 29);
    run_against_model(UNIVERSE, 28);
}

static struct hash *load(size_t count, const struct slice *elements, struct encoding_rules rules,
                         struct error *error) {
    struct listpack *pack = listpack_new();
    listpack_append(&pack, count, elements);
    struct hash *hash = hash_from_listpack(listpack_bytes(pack), &rules, error);
    listpack_free(pack);
    return hash;
}

static void a_listpack_is_adopted_only_within_the_rules(void **state) {
    const struct slice elements[] = {SLICE("0"), SLICE("f1"), SLICE("f1"), SLICE("123")};
    const struct model model = {{"f1", "123"}};
    const struct encoding_rules rules[] = {rules_with(2, 3), rules_with(1, 3), rules_with(2, 2)};
    for (size_t index = 0; index < COUNT_OF(rules); index++) {
        struct error error;
        struct hash *hash = load(COUNT_OF(elements), elements, rules[index], &error);
        assert_non_null(hash);
        assert_holds(hash, &model);
        struct slice bytes;
        assert_int_equal(hash_as_listpack(hash, &bytes), index == 0);
        hash_destroy(hash);
    }
}

static void assert_damaged(const struct hash *hash, const struct error *error, const char *cause) {
    assert_null(hash);
    assert_int_equal(error->kind, ERROR_DAMAGED);
    assert_non_null(strstr(error->message, cause));
}

static void a_listpack_that_is_no_map_is_refused(void **state) {
    const struct slice elements[] = {SLICE("a"), SLICE("1"), SLICE("b"),
                                     SLICE("1"), SLICE("a"), SLICE("2")};
    struct error error = {0};
    assert_damaged(load(3, elements, rules_with(9, 9), &error), &error, "no value");
    assert_damaged(load(6, elements, rules_with(9, 9), &error), &error, "\"a\" twice");
    assert_damaged(load(6, elements, rules_with(0, 0), &error), &error, "\"a\" twice");
}

static void a_field_stored_once_as_text_and_once_as_an_integer_is_a_duplicate(void **state) {
    struct slice bytes = SLICE("\x10\0\0\0\4\0\x81\x37\2\1\1\7\1\1\1\xff"); // "7", 1, 7, 1
    struct encoding_rules rules = encoding_rules_default();
    struct error error = {0};
    size_t count = 0;
    assert_true(listpack_validate(bytes, &count, &error));
    assert_damaged(hash_from_listpack(bytes, &rules, &error), &error, "\"7\" twice");
}

static void sampled_memory_is_close_to_the_exact_figure(void **state) {
    static const char value[1000];
    struct encoding_rules rules = encoding_rules_default();
    struct hash *hash = hash_create();
    hash_reserve(hash, 1000, &rules);
    assert_string_equal(hash_class.encoding_name(hash), "hashtable");
    for (size_t number = 0; number < 1000; number++) {
        struct digits digits;
        hash_put(hash, field_of(number, &digits), slice_of(value, sizeof value), &rules);
    }
    size_t exact = hash_class.memory(hash, 0);
    assert_in_range(exact, 1000 * sizeof value, 1100 * sizeof value);
    assert_in_range(hash_class.memory(hash, 5), exact * 95 / 100, exact * 105 / 100);
    hash_destroy(hash);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_listpack_agrees_with_a_model),
        cmocka_unit_test(a_table_agrees_with_a_model),
        cmocka_unit_test(a_hash_that_converts_on_the_way_agrees_with_a_model),
        cmocka_unit_test(a_listpack_is_adopted_only_within_the_rules),
        cmocka_unit_test(a_listpack_that_is_no_map_is_refused),
        cmocka_unit_test(a_field_stored_once_as_text_and_once_as_an_integer_is_a_duplicate),
        cmocka_unit_test(sampled_memory_is_close_to_the_exact_figure),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
