// Hash slots, and the index of keys by slot.
#include "tests/unit/traced_engine.h"

#include <stdio.h>

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/keyspace/slot.h"
#include "tests/unit/seeded.h"

enum {
    TAGS = 5,
    KEYS_PER_TAG = 60,
};

static struct database *database_of(struct fixture *fixture) {
    return &fixture->engine->databases[0];
}

static void a_slot_is_the_checksum_of_the_first_tag_or_of_the_whole_key(void **state) {
    assert_int_equal(checksum_crc16(SLICE("123456789")), 0x31c3);
    assert_int_equal(key_slot(SLICE("")), 0);
    assert_int_equal(key_slot(SLICE("foo")), 12182);
    const char *cases[][2] = {{"a{foo}b{c}", "foo"},  {"{{foo}}", "{foo"}, {"}{foo}", "foo"},
                              {"{}{foo}", "{}{foo}"}, {"foo{", "foo{"},    {"\xff{\xfe}", "\xfe"}};
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        assert_int_equal(key_slot(slice_of_text(cases[index][0])),
                         checksum_crc16(slice_of_text(cases[index][1])) % SLOT_COUNT);
    }
}

struct census {
    struct database *database;
    struct argument_list keys;
};

static void take_key(void *context, struct slice key) {
    struct census *census = context;
    assert_ptr_equal(entry_key(database_locate(census->database, key)).data, key.data);
    for (size_t index = 0; index < census->keys.count; index++) {
        assert_false(slice_equal(census->keys.items[index], key));
    }
    argument_list_add(&census->keys, key);
}

static void check_slot(struct database *database, unsigned slot, size_t limit) {
    size_t count = 0;
    struct dict_iterator iterator = dict_iterate(database_all_keys(database));
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        count += key_slot(entry_key(entry)) == slot;
    }
    struct census census = {database, {0}};
    slot_visit_keys(database, slot, limit, take_key, &census);
    assert_int_equal(slot_key_count(database, slot), count);
    assert_int_equal(census.keys.count, size_min(count, limit));
    argument_list_release(&census.keys);
}

static void change_a_key(struct fixture *fixture, struct random *random) {
    const char *commands[][2] = {{"SET", "1"},       {"SET", "text"},
                                 {"APPEND", "more"}, {"INCR", ""},
                                 {"DEL", ""},        {"DEL", ""},
                                 {"EXPIRE", "100"},  {"PERSIST", ""},
                                 {"RENAME", "{0}1"}, {"COPY", "{1}2 REPLACE"},
                                 {"HSET", "f v"},    {"HEXPIRE", "100 FIELDS 1 f"},
                                 {"RPUSH", "a b c"}, {"SADD", "1 x"},
                                 {"ZADD", "1 m"},    {"LPOP", "9"}};
    const char **command = RANDOM_CHOICE(random, commands);
    char line[64];
    (void)snprintf(line, sizeof line, "%s {%d}%d %s", command[0], (int)random_below(random, TAGS),
                   (int)random_below(random, KEYS_PER_TAG), command[1]);
    run_line(fixture, random_below(random, 2000) == 0 ? "FLUSHALL" : line);
}

static void the_index_follows_every_change(void **state) {
    struct fixture *fixture = *state;
    struct random random = seeded_random();
    for (int round = 0; round < 200; round++) {
        change_a_key(fixture, &random);
    }
    slots_start_indexing(fixture->engine);
    for (size_t round = 0; round < seeded_rounds(8000); round++) {
        change_a_key(fixture, &random);
        char tag = (char)('0' + random_below(&random, TAGS));
        check_slot(database_of(fixture), key_slot(slice_of(&tag, 1)),
                   random_below(&random, KEYS_PER_TAG));
    }
}

static void keys_that_come_from_another_engine_are_indexed(void **state) {
    struct fixture *fixture = *state;
    run_line(fixture, "MSET {a}1 x {a}2 x b x");
    struct engine *taker = engine_create(&fixture->engine->settings);
    slots_start_indexing(taker);
    engine_take_data(taker, fixture->engine);
    assert_int_equal(slot_key_count(&taker->databases[0], key_slot(SLICE("a"))), 2);
    engine_destroy(taker);
}

static void deleting_a_slot_logs_each_key_and_leaves_the_others(void **state) {
    struct fixture *fixture = *state;
    unsigned slot = key_slot(SLICE("a"));
    slots_start_indexing(fixture->engine);
    run_line(fixture, "MSET {a}1 x {a}2 x {a}3 x b x");
    assert_int_equal(slot_delete_keys(database_of(fixture), slot, 2), 1);
    run_line(fixture, "DEL {a}1 {a}2 {a}3");
    expect(fixture, "SET a x", "set:a [SET a x] ");
    buffer_release(&fixture->trace);
    assert_int_equal(slot_delete_keys(database_of(fixture), slot, SIZE_MAX), 0);
    assert_string_equal(fixture->trace.data, "[DEL a] del:a ");
    assert_int_equal(database_count(database_of(fixture)).keys, 1);
}

static void without_the_index_no_memory_is_taken(void **state) {
    struct fixture *fixture = *state;
    run_line(fixture, "SET a x");
    assert_int_equal(slot_index_memory(&database_of(fixture)->contents.by_slot), 0);
    slots_start_indexing(fixture->engine);
    assert_true(slot_index_memory(&database_of(fixture)->contents.by_slot) > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_slot_is_the_checksum_of_the_first_tag_or_of_the_whole_key),
        TEST(the_index_follows_every_change),
        TEST(keys_that_come_from_another_engine_are_indexed),
        TEST(deleting_a_slot_logs_each_key_and_leaves_the_others),
        TEST(without_the_index_no_memory_is_taken),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
