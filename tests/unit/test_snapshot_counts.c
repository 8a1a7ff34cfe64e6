// The key counts in a snapshot's meta record decide how much a restart allocates.
#include "tests/unit/unit.h"

#include <stdlib.h>

#include "storage/snapshot/environment.h"

static const struct store_id id = {{1}};

static void make_snapshot(const char *folder, struct key_counts counts) {
    struct error error;
    struct snapshot *snapshot = snapshot_create(folder, &id, 1, &error);
    assert_non_null(snapshot);
    MDB_txn *transaction = NULL;
    struct snapshot_meta meta;
    assert_int_equal(mdb_txn_begin(snapshot->environment, NULL, 0, &transaction), 0);
    assert_true(snapshot_read_meta(snapshot, transaction, &meta, &error));
    meta.databases[0].counts = counts;
    assert_true(snapshot_write_meta(snapshot, transaction, &meta, &error));
    assert_int_equal(mdb_txn_commit(transaction), 0);
    snapshot_meta_release(&meta);
    snapshot_close(snapshot);
}

static enum error_kind open_with(struct key_counts counts) {
    char folder[] = "/tmp/holdfast-counts-XXXXXX";
    assert_non_null(mkdtemp(folder));
    make_snapshot(folder, counts);
    struct error error = {0};
    snapshot_close(snapshot_open(folder, &id, 1, &error));
    enum error_kind kind = error.kind;
    assert_true(path_remove(folder, &error));
    return kind;
}

static void counts_that_the_file_cannot_hold_are_damage(void **state) {
    assert_int_equal(open_with((struct key_counts){.keys = 100, .expiring = 100}), ERROR_NONE);
    assert_int_equal(open_with((struct key_counts){.keys = 1000000}), ERROR_DAMAGED);
    assert_int_equal(open_with((struct key_counts){.expiring = UINT64_MAX}), ERROR_DAMAGED);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_that_the_file_cannot_hold_are_damage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
