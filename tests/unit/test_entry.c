#include "engine/types/entry.h"

#include "engine/types/list.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

static void assert_string_entry(const struct entry *entry, struct slice key, struct slice value,
                                int64_t expiry) {
    struct digits digits;
    assert_int_equal(entry_type(entry), VALUE_STRING);
    assert_slice_equal(entry_key(entry), key);
    assert_slice_equal(entry_string(entry, &digits), value);
    assert_int_equal(entry_expiry(entry), expiry);
}

static void key_value_and_expiry_survive_every_layout_and_rebuild(void **state) {
    const size_t lengths[] = {0, 1, 16, 44, 45, 254, 255, 256, 1000};
    const int64_t expiries[] = {
        NO_EXPIRY, 0, 1700000000000, (INT64_C(1) << 48) - 1, INT64_C(1) << 48, INT64_MAX, -2,
    };
    struct random random = seeded_random();
    char noise[1002];
    for (size_t index = 0; index < sizeof noise; index++) {
        noise[index] = (char)random_next(&random);
    }
    for (size_t round = 0; round < seeded_rounds(5000); round++) {
        struct slice key = slice_of(noise, RANDOM_CHOICE(&random, lengths));
        struct slice other_key = slice_of(noise + 1, RANDOM_CHOICE(&random, lengths));
        struct slice value =
            round % 8 == 0 ? SLICE("-12") : slice_of(noise + 2, RANDOM_CHOICE(&random, lengths));
        int64_t expiry = RANDOM_CHOICE(&random, expiries);
        int64_t other_expiry = RANDOM_CHOICE(&random, expiries);

        struct entry *entry = entry_new_string(key, value, expiry);
        assert_string_entry(entry, key, value, expiry);
        struct entry *copy = entry_copy(entry, other_key);
        entry = entry_rebuild(entry, entry_key(entry), other_expiry);
        assert_string_entry(entry, key, value, other_expiry);
        entry_free(entry);
        assert_string_entry(copy, other_key, value, expiry);
        entry_free(copy);
    }
}

static void assert_encoding_and_free(struct entry *entry, const char *name) {
    assert_string_equal(entry_encoding_name(entry), name);
    entry_free(entry);
}

static void strings_have_the_encoding_names_of_redis(void **state) {
    const struct slice key = SLICE("key");
    const char zeros[300] = {0};
    assert_encoding_and_free(entry_new_string(key, SLICE("12"), NO_EXPIRY), "int");
    assert_encoding_and_free(entry_new_string(key, SLICE("012"), NO_EXPIRY), "embstr");
    assert_encoding_and_free(entry_new_string(key, slice_of(zeros, 44), NO_EXPIRY), "embstr");
    assert_encoding_and_free(entry_new_string(key, slice_of(zeros, 45), NO_EXPIRY), "raw");
    assert_encoding_and_free(entry_new_string(key, slice_of(zeros, 300), NO_EXPIRY), "raw");
    assert_encoding_and_free(entry_new_text(key, SLICE("12"), NO_EXPIRY), "embstr");
    assert_encoding_and_free(entry_new_editable(key, SLICE("12"), NO_EXPIRY), "raw");
}

static void any_encoding_reads_as_an_integer_but_only_int_updates_in_place(void **state) {
    int64_t value = 0;
    struct entry *entry = entry_new_integer(SLICE("key"), 1, 5);
    assert_true(entry_update_integer(entry, INT64_MIN));
    assert_true(entry_integer(entry, &value) && value == INT64_MIN);
    assert_string_entry(entry, SLICE("key"), SLICE("-9223372036854775808"), 5);
    entry_free(entry);

    entry = entry_new_text(SLICE("key"), SLICE("12"), NO_EXPIRY);
    assert_false(entry_update_integer(entry, 13));
    assert_true(entry_integer(entry, &value) && value == 12);
    entry_free(entry);
}

static void an_editable_string_grows_with_zeros(void **state) {
    struct entry *entry = entry_new_editable(SLICE("key"), SLICE("abcd"), 5);
    assert_true(entry_is_editable(entry));
    entry_resize_string(entry, 2);
    entry_resize_string(entry, 5)[4] = 'e';
    assert_string_entry(entry, SLICE("key"), SLICE("ab\0\0e"), 5);
    assert_int_equal(entry_resize_string(entry, 100000)[99999], 0);
    assert_true(entry_memory(entry, 0) > 100000);
    entry_free(entry);
}

static void a_rebuild_keeps_the_usage_but_is_not_pristine(void **state) {
    struct entry *entry = entry_new_string(SLICE("key"), SLICE("value"), 5);
    assert_false(entry_is_pristine(entry));
    entry_set_pristine(entry, true);
    entry_set_usage(entry, ENTRY_USAGE_MAX);
    assert_true(entry_is_pristine(entry));
    assert_string_entry(entry, SLICE("key"), SLICE("value"), 5);
    entry = entry_rebuild(entry, SLICE("other"), NO_EXPIRY);
    assert_int_equal(entry_usage(entry), ENTRY_USAGE_MAX);
    assert_false(entry_is_pristine(entry));
    entry_free(entry);
}

static void a_collection_moves_along_in_a_rebuild_and_is_duplicated_in_a_copy(void **state) {
    struct encoding_rules rules = encoding_rules_default();
    struct list *list = list_create();
    list_push(list, LIST_TAIL, SLICE("first"), &rules);
    struct entry *entry = entry_new_object(SLICE("key"), VALUE_LIST, list, NO_EXPIRY);
    assert_int_equal(entry_allocation_count(entry), 2);
    // Each length of the key puts the handle at another distance from a whole word.
    for (size_t length = 0; length <= 16; length++) {
        entry =
            entry_rebuild(entry, slice_of("0123456789abcdef", length), length % 3 ? 5 : NO_EXPIRY);
        list = entry_object(entry);
        assert_int_equal((uintptr_t)list % sizeof(void *), 0);
        assert_int_equal(list_length(list), 1);
    }
    struct entry *copy = entry_copy(entry, SLICE("copy"));
    for (size_t count = 0; count < 10000; count++) {
        list_push(list, LIST_TAIL, SLICE("8 bytes."), &rules);
    }
    assert_int_equal(entry_type(copy), VALUE_LIST);
    assert_int_equal(list_length(entry_object(copy)), 1);
    assert_true(entry_allocation_count(entry) > entry_allocation_count(copy));
    assert_in_range(entry_memory(entry, 0), 100000, 120000);
    assert_in_range(entry_memory(entry, 1), 100000, 120000);
    entry_free(entry);
    assert_encoding_and_free(copy, "quicklist");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(key_value_and_expiry_survive_every_layout_and_rebuild),
        cmocka_unit_test(strings_have_the_encoding_names_of_redis),
        cmocka_unit_test(any_encoding_reads_as_an_integer_but_only_int_updates_in_place),
        cmocka_unit_test(an_editable_string_grows_with_zeros),
        cmocka_unit_test(a_rebuild_keeps_the_usage_but_is_not_pristine),
        cmocka_unit_test(a_collection_moves_along_in_a_rebuild_and_is_duplicated_in_a_copy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
