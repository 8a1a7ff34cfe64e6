#include "storage/snapshot/changes.h"

#include "engine/base/memory.h"
#include "engine/engine.h"
#include "storage/snapshot/record.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

// Keys share stems that end inside the sort's prefix, beyond it, and about where names are hashed.
// Zero bytes look like the prefix's padding.
static void put_random_key(struct database *database, struct random *random) {
    static const size_t stems[] = {0, 4, 20, 40, RECORD_MAX_PLAIN_KEY - 3};
    static const char letters[] = {0, 1, 'a', (char)0xff};
    char key[RECORD_MAX_PLAIN_KEY + 8] = {0};
    size_t length = RANDOM_CHOICE(random, stems);
    memset(key, 'a', length);
    for (uint64_t count = random_below(random, 8); count > 0; count--) {
        key[length++] = RANDOM_CHOICE(random, letters);
    }
    database_put(database, entry_new_integer(slice_of(key, length), 1, NO_EXPIRY));
}

static void assert_names_ascend(struct change_list list) {
    for (size_t index = 1; index < list.count; index++) {
        struct record_name rooms[2];
        assert_true(slice_compare(record_name_of(list.changes[index - 1].key, &rooms[0]),
                                  record_name_of(list.changes[index].key, &rooms[1])) < 0);
    }
}

static void each_change_comes_once_in_the_order_of_the_names(void **state) {
    struct random random = seeded_random();
    struct engine_settings settings = engine_settings_default();
    struct engine *engine = engine_create(&settings);
    struct database *database = &engine->databases[0];
    for (size_t added = 0; added < seeded_rounds(10000); added = 2 * added + 1) {
        for (size_t count = 0; count < added; count++) {
            put_random_key(database, &random);
        }
        struct change_list list = change_list_of(database);
        assert_int_equal(list.count, database_count(database).keys);
        assert_names_ascend(list);
        memory_free(list.changes);
    }
    engine_destroy(engine);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_change_comes_once_in_the_order_of_the_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
