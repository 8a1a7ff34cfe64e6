// When a merge is due.
#include "tests/unit/snapshot_folder.h"

#include "storage/snapshot/merge.h"
#include "storage/snapshot/update.h"
#include "storage/snapshot/view.h"

enum {
    MEMORY = 64 * 1024
};

// Sets or, with a length of 0, deletes a key. `keys` is the count afterwards.
static void write_key(struct snapshot *snapshot, struct slice key, size_t length, uint64_t keys) {
    struct snapshot_view *view = snapshot_view_open(snapshot);
    struct snapshot_meta meta = snapshot_meta_copy(snapshot_view_meta(view));
    struct snapshot_update *update = snapshot_update_begin(snapshot, MEMORY, NULL);
    struct buffer payload = {0};
    struct error error;
    struct record record = {.place = {meta.databases[0].table, rank_of(&meta.seed, key)},
                            .kind = length > 0 ? RECORD_VALUE : RECORD_TOMBSTONE,
                            .key = key,
                            .expiry = NO_EXPIRY,
                            .payload = make_bytes(&payload, 1, length)};
    meta.databases[0].counts.keys = keys;
    assert_true(snapshot_update_add(update, &record, &error));
    assert_true(snapshot_update_commit(update, &meta, &error));
    snapshot_update_end(update);
    snapshot_meta_release(&meta);
    snapshot_view_close(view);
    buffer_release(&payload);
}

static void test_a_large_value_that_is_deleted_during_a_merge_leads_to_another(void **state) {
    struct engine_settings settings = engine_settings_default();
    struct merge merge = {.memory = MEMORY};
    struct error error;
    struct snapshot *snapshot = snapshot_create(*state, &(struct store_id){0}, &settings, &error);
    assert_non_null(snapshot);
    write_key(snapshot, SLICE("large"), 1000000, 1);
    write_key(snapshot, SLICE("small"), 10, 2);
    assert_false(merge_plan_whole(snapshot, MEMORY, false, &merge.plan));
    assert_true(merge_plan_all(snapshot, &merge.plan));
    write_key(snapshot, SLICE("large"), 0, 1);
    assert_true(snapshot_merge(snapshot, &merge, &error));
    assert_false(merge_plan_whole(snapshot, (uint64_t)MEMORY * 8, true, &merge.plan));
    assert_true(merge_plan_whole(snapshot, MEMORY, false, &merge.plan));
    assert_true(snapshot_merge(snapshot, &merge, &error));
    assert_in_range(snapshot_shape(snapshot).bytes, 1, 300000);
    assert_false(merge_plan_whole(snapshot, MEMORY, false, &merge.plan));
    snapshot_close(snapshot);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_FOLDER(test_a_large_value_that_is_deleted_during_a_merge_leads_to_another),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
