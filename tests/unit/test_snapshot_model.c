// Updates, merges, lookups and scans against a model. The test stands in for the syncs, to make
// them fail or to change the snapshot in the middle of a merge, and for the hash, to make keys
// collide.
#include "tests/unit/snapshot_folder.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/checksum.h"
#include "storage/snapshot/merge.h"
#include "storage/snapshot/update.h"
#include "storage/snapshot/view.h"
#include "tests/unit/seeded.h"

enum {
    DATABASES = 3,
    KEYS = 120,
    MEMORY = 24 * 1024, // and so the size of a file
    FEW_PLACES = 16,
};

// A key's version decides its value and its expiry. 0 is a missing key.
struct model {
    uint32_t versions[DATABASES][KEYS];
};

static struct {
    const char *folder;
    struct engine_settings settings;
    struct snapshot *snapshot;
    struct model model;
    struct random random;
    struct buffer value;
    uint32_t last_version;
    bool collides;
    size_t syncs_before_failure;      // 0 for none
    const struct merge_plan *merging; // the merge beside which the next sync may act
    size_t interruptions;
    size_t failures;
} world;

static const struct store_id store_id = {{7}};

// The few places include the first and the last of a table.
uint64_t siphash(const struct hash_seed *seed, struct slice bytes) {
    (void)seed;
    uint64_t crc = checksum_crc32c(0, bytes);
    uint64_t hash = random_next(&(struct random){crc});
    return world.collides ? hash % FEW_PLACES - 1 : hash;
}

static struct slice name_of(const unsigned char *number) {
    return slice_of(number, 1);
}

static struct slice value_of(uint32_t version) {
    size_t length = version % 199 == 0 ? 300000 : version % 23 == 0 ? 9000 : version % 500;
    return make_bytes(&world.value, version, length);
}

static int64_t expiry_of(uint32_t version) {
    return version % 4 == 1 ? (int64_t)version : NO_EXPIRY;
}

// ---- Checks ----

static void check_entry(struct entry *entry, uint32_t version) {
    assert_int_equal(entry != NULL, version > 0);
    if (entry != NULL) {
        assert_slice_equal(entry_string(entry, &(struct digits){0}), value_of(version));
        assert_int_equal(entry_expiry(entry), expiry_of(version));
        entry_free(entry);
    }
}

struct visit {
    struct snapshot_view *view;
    struct model unseen;
};

static bool check_item(void *context, const struct snapshot_item *item, struct error *error) {
    struct visit *visit = context;
    uint32_t *version = &visit->unseen.versions[item->database][(unsigned char)item->key.data[0]];
    struct entry *entry = NULL;
    assert_true(snapshot_view_decode(visit->view, item, &world.settings.rules, &entry, error));
    check_entry(entry, *version);
    *version = 0;
    return true;
}

static void check_and_close(struct snapshot_view *view, const struct model *model) {
    struct error error;
    for (int database = 0; database < DATABASES; database++) {
        for (int key = (int)random_below(&world.random, 4); key < KEYS; key += 4) {
            struct entry *entry = NULL;
            assert_true(snapshot_view_fetch(view, database, name_of(&(unsigned char){key}),
                                            &world.settings.rules, &entry, &error));
            check_entry(entry, model->versions[database][key]);
        }
    }
    struct visit visit = {view, *model};
    uint64_t way = random_below(&world.random, 4);
    if (way == 0) {
        snapshot_view_begin_last_pass(view);
    }
    for (int database = 0; way < 2 && database < DATABASES; database++) {
        assert_true(snapshot_view_scan(view, database, check_item, &visit, &error));
    }
    for (int database = 0; way == 2 && database < DATABASES; database++) {
        uint64_t middle = random_below(&world.random, UINT64_MAX);
        assert_true(snapshot_view_list(view, database, 0, middle, check_item, &visit, &error));
        assert_true(
            snapshot_view_list(view, database, middle + 1, UINT64_MAX, check_item, &visit, &error));
    }
    assert_true(way < 3 || snapshot_view_survey(view, check_item, &visit, &error));
    assert_memory_equal(&visit.unseen, &(struct model){0}, sizeof visit.unseen);
    snapshot_view_close(view);
}

// ---- Updates ----

static void swap_or_flush(struct snapshot_meta *meta, struct model *model) {
    size_t first = random_below(&world.random, DATABASES);
    size_t second = random_below(&world.random, DATABASES);
    if (first == second) {
        meta->databases[first] = snapshot_meta_new_database(meta);
        memset(model->versions[first], 0, sizeof model->versions[first]);
        return;
    }
    struct snapshot_database database = meta->databases[first];
    meta->databases[first] = meta->databases[second];
    meta->databases[second] = database;
    memcpy(model->versions[first], world.model.versions[second], sizeof model->versions[first]);
    memcpy(model->versions[second], world.model.versions[first], sizeof model->versions[first]);
}

static bool add_key(struct snapshot_update *update, struct place place, struct slice key,
                    uint32_t version) {
    struct buffer payload = {0};
    struct entry *entry =
        version > 0 ? entry_new_string(key, value_of(version), expiry_of(version)) : NULL;
    struct record record = record_of_entry(place, key, entry, &payload);
    bool ok = snapshot_update_add(update, &record, &(struct error){0});
    buffer_release(&payload);
    entry_free(entry);
    return ok;
}

static void change_database(struct snapshot_update *update, const struct hash_seed *seed,
                            struct snapshot_database *database, uint32_t *versions) {
    unsigned char names[KEYS];
    struct ranked changes[KEYS];
    size_t count = 0;
    uint64_t rarity = RANDOM_CHOICE(&world.random, ((uint64_t[]){1, 3, 20, 20, 1000}));
    database->counts = (struct key_counts){0};
    for (size_t key = 0; key < KEYS; key++) {
        if (random_below(&world.random, rarity) == 0) {
            names[key] = (unsigned char)key;
            versions[key] = random_below(&world.random, 3) == 0 ? 0 : ++world.last_version;
            changes[count++] = (struct ranked){rank_of(seed, name_of(&names[key])), &names[key], 0};
        }
        database->counts.keys += versions[key] > 0;
        database->counts.expiring += expiry_of(versions[key]) != NO_EXPIRY;
    }
    ranked_sort(changes, count);
    for (const struct ranked *change = changes; change < changes + count; change++) {
        const unsigned char *name = change->item;
        assert_true(add_key(update, (struct place){database->table, change->rank}, name_of(name),
                            versions[*name]));
    }
}

// After a failed commit the snapshot is as it was.
static bool update(size_t syncs_before_failure) {
    struct snapshot_view *view = snapshot_view_open(world.snapshot);
    struct snapshot_meta meta = snapshot_meta_copy(snapshot_view_meta(view));
    struct snapshot_update *update = snapshot_update_begin(world.snapshot, MEMORY, NULL);
    struct model model = world.model;
    snapshot_view_close(view);
    if (random_below(&world.random, 8) == 0) {
        swap_or_flush(&meta, &model);
    }
    for (uint64_t table = 0; table < meta.next_table; table++) {
        for (size_t number = 0; number < DATABASES; number++) {
            if (meta.databases[number].table == table) {
                change_database(update, &meta.seed, &meta.databases[number],
                                model.versions[number]);
            }
        }
    }
    world.syncs_before_failure = syncs_before_failure;
    bool ok = snapshot_update_commit(update, &meta, &(struct error){0});
    world.syncs_before_failure = 0;
    world.model = ok ? model : world.model;
    snapshot_update_end(update);
    snapshot_meta_release(&meta);
    return ok;
}

// ---- Merges ----

static void merge(struct merge_plan plan, size_t syncs_before_failure) {
    size_t failures = world.failures;
    world.syncs_before_failure = syncs_before_failure;
    bool ok = snapshot_merge(world.snapshot, &(struct merge){.plan = plan, .memory = MEMORY},
                             &(struct error){0});
    world.syncs_before_failure = 0;
    assert_int_equal(ok, world.failures == failures);
}

static void merge_and_be_interrupted(struct merge_plan plan) {
    world.merging = &plan;
    merge(plan, 0);
    world.merging = NULL;
}

static void act_beside_merge(void) {
    const struct merge_plan *running = world.merging;
    struct merge_plan plan;
    world.merging = NULL;
    world.interruptions++;
    assert_true(update(0));
    if (merge_plan_upper(world.snapshot, 2, running->newest, &plan)) {
        merge(plan, 0);
    }
    world.merging = running;
}

// A merge holds no lock while it syncs a run's file.
static bool is_run_file(int descriptor) {
    char link[64];
    char path[PATH_MAX] = {0};
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/run-") != NULL;
}

int fsync(int fd) {
    if (world.syncs_before_failure > 0 && --world.syncs_before_failure == 0) {
        world.failures++;
        errno = EIO;
        return -1;
    }
    if (world.merging != NULL && is_run_file(fd) && random_below(&world.random, 3) == 0) {
        act_beside_merge();
    }
    return 0;
}

int fdatasync(int fildes) {
    return fsync(fildes);
}

// ---- The test ----

static void take_step(void) {
    struct merge_plan plan;
    uint64_t choice = random_below(&world.random, 10);
    bool has_plan = choice % 2 == 0 ? merge_plan_all(world.snapshot, &plan)
                                    : merge_plan_upper(world.snapshot, 2, 1, &plan);
    if (choice < 2 && has_plan) {
        merge_and_be_interrupted(plan);
    } else if (choice < 5 && has_plan) {
        merge(plan, 1 + random_below(&world.random, 30));
    } else if (!update(random_below(&world.random, 8))) {
        check_and_close(snapshot_view_open(world.snapshot), &world.model);
        assert_true(update(0)); // until then, a restart might find either manifest
    }
}

static bool add_size(void *total, const char *name, struct error *error) {
    struct path_status status;
    bool ok = path_inspect(path_join(world.folder, name).text, &status, error);
    *(uint64_t *)total += ok && strcmp(name, "manifest") != 0 ? status.size : 0;
    return ok;
}

// It leaves only the live records, and no file that the manifest does not list.
static void check_whole_merge(void) {
    struct merge_plan plan;
    uint64_t size = 0;
    assert_true(update(0));
    assert_true(merge_plan_all(world.snapshot, &plan));
    merge(plan, 0);
    snapshot_tidy(world.snapshot);
    struct snapshot_shape shape = snapshot_shape(world.snapshot);
    assert_true(directory_visit(world.folder, add_size, &size, &(struct error){0}));
    assert_int_equal(shape.run_count, 1);
    assert_int_equal(shape.bytes, size);
    assert_int_equal(shape.used_bytes, size);
}

static void follow_model(const char *folder, bool collides) {
    struct error error;
    memset(&world, 0, sizeof world);
    world.folder = folder;
    world.collides = collides;
    world.random = seeded_random();
    world.settings = engine_settings_default();
    world.settings.database_count = DATABASES;
    world.snapshot = snapshot_create(folder, &store_id, &world.settings, &error);
    assert_true(world.snapshot != NULL && update(0) && snapshot_publish(world.snapshot, &error));
    for (size_t round = 0; round < seeded_rounds(12); round++) {
        struct snapshot_view *old_view = snapshot_view_open(world.snapshot);
        struct model old_model = world.model;
        for (int step = 0; step < 8; step++) {
            take_step();
            check_and_close(snapshot_view_open(world.snapshot), &world.model);
        }
        check_and_close(old_view, &old_model);
        assert_false(snapshot_is_damaged(world.snapshot));
        if (round % 2 == 1) {
            snapshot_close(world.snapshot);
            assert_non_null(world.snapshot = snapshot_open(folder, &store_id, DATABASES, &error));
        }
    }
    check_whole_merge();
    check_and_close(snapshot_view_open(world.snapshot), &world.model);
    assert_true(world.interruptions > 0 && world.failures > 0);
    snapshot_close(world.snapshot);
    buffer_release(&world.value);
}

static void test_every_view_has_the_keys_of_its_moment(void **state) {
    follow_model(*state, false);
}

static void test_the_same_holds_where_many_keys_share_a_place(void **state) {
    follow_model(*state, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_FOLDER(test_every_view_has_the_keys_of_its_moment),
        WITH_FOLDER(test_the_same_holds_where_many_keys_share_a_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
