// A host can follow the opening of a store, and cancel it.
#include "tests/unit/unit.h"

#include <stdlib.h>

#include "engine/session.h"
#include "storage/store.h"
#include "storage/system/file.h"

static struct store *open_store(const char *folder, const struct worker *opener,
                                struct error *error) {
    struct store_settings settings = store_settings_default();
    struct engine_settings engine = engine_settings_default();
    settings.directory = folder;
    return store_open(&settings, &engine, &(struct store_host){.opener = opener}, error);
}

static void set_key(struct store *store, struct slice key) {
    struct engine *engine = store_engine(store);
    struct slice words[] = {SLICE("SET"), key, SLICE("value")};
    struct session session;
    struct error error;
    session_init(&session, engine, NULL);
    session_execute(&session, command_table_find(engine->commands, 3, words), 3, words);
    session_release(&session);
    assert_true(store_await_release(store, &error));
}

// One key is in the base, the snapshot and the dump, and the other only in the log's tail.
static int fill_folder(void **state) {
    static struct path folder;
    struct error error;
    folder = path_of("/tmp/holdfast-opening-XXXXXX");
    *state = mkdtemp(folder.text);
    assert_non_null(*state);
    struct store *store = open_store(*state, NULL, &error);
    assert_non_null(store);
    set_key(store, SLICE("early"));
    assert_true(store_run(store, STORE_REWRITE, &error) && store_run(store, STORE_SAVE, &error));
    set_key(store, SLICE("late"));
    store_close(store);
    return 0;
}

static void remove_part(const char *folder, const char *name) {
    struct error error;
    assert_true(path_remove(path_join(folder, name).text, &error));
}

static int remove_folder(void **state) {
    remove_part(*state, "snapshot");
    remove_part(*state, "wal");
    remove_part(*state, "");
    return 0;
}

static void assert_cancels_and_then_opens(const char *folder, uint64_t keys) {
    struct work_progress progress = {.done = 0};
    struct worker opener = {.cancelled = true, .progress = &progress};
    struct error error;
    assert_null(open_store(folder, &opener, &error));
    assert_int_equal(error.kind, ERROR_CANCELLED);
    opener.cancelled = false;
    struct store *store = open_store(folder, &opener, &error);
    assert_non_null(store);
    assert_true(progress.activity != NULL);
    assert_int_equal(database_count(&store_engine(store)->databases[0]).keys, keys);
    store_close(store);
}

static void a_replay_can_be_cancelled(void **state) {
    assert_cancels_and_then_opens(*state, 2);
}

static void a_rebuild_can_be_cancelled(void **state) {
    remove_part(*state, "snapshot");
    assert_cancels_and_then_opens(*state, 2);
}

static void an_import_can_be_cancelled(void **state) {
    remove_part(*state, "snapshot");
    remove_part(*state, "wal");
    assert_cancels_and_then_opens(*state, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_replay_can_be_cancelled, fill_folder, remove_folder),
        cmocka_unit_test_setup_teardown(a_rebuild_can_be_cancelled, fill_folder, remove_folder),
        cmocka_unit_test_setup_teardown(an_import_can_be_cancelled, fill_folder, remove_folder),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
