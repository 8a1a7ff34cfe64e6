// LMDB's pages, which have no checksums. The input damages a small snapshot, in steps of
//
//   kind (1) | page (1) | place (2) | value (1)
//
// Reading it may fail but gives no wrong value, and an update either fails or leaves it sound.
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/fields.h"
#include "engine/base/random.h"
#include "storage/snapshot/update.h"
#include "storage/snapshot/view.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum damage {
    HEADER_BYTE,
    NODE_BYTE, // `place` picks a node, and a byte from its start
    ANY_BYTE,
    COPIED_PAGE,
    CUT,
    DAMAGE_COUNT,
};

enum {
    KEY_COUNT = 12,
    VALUE_LENGTH = 500,
    SPLIT_VALUE_LENGTH = 5000,
    STEP_SIZE = 5,
    NODE_HEADER_SIZE = 8,
    NODE_OFFSETS_START = sizeof(size_t) + 8,
};

static const struct store_id store_id = {{1}};
static struct engine *engine;
static struct buffer sound_file;

static bool update(struct snapshot *snapshot, struct error *error) {
    return snapshot_update(snapshot, engine, &(struct snapshot_moment){.lsn = 1}, NULL, NULL,
                           error);
}

// LeakSanitizer does not follow the unaligned pointers in entries.
static void destroy_engine(void) {
    engine_destroy(engine);
}

// It has a branch, leaves, a record in pieces, and free pages.
static void make_sound_file(void) {
    if (engine != NULL) {
        return;
    }
    struct engine_settings settings = engine_settings_default();
    settings.database_count = 1;
    engine = engine_create(&settings);
    REQUIRE(atexit(destroy_engine) == 0);
    struct random random = {1};
    for (int number = 0; number < KEY_COUNT; number++) {
        char key = (char)('a' + number);
        char value[SPLIT_VALUE_LENGTH];
        for (size_t index = 0; index < sizeof value; index++) {
            value[index] = (char)random_next(&random);
        }
        struct slice bytes = slice_of(value, number == 0 ? SPLIT_VALUE_LENGTH : VALUE_LENGTH);
        database_put(engine->databases, entry_new_string(slice_of(&key, 1), bytes, NO_EXPIRY));
    }
    struct error error;
    struct snapshot *snapshot = snapshot_create(scratch_folder(), &store_id, 1, &error);
    REQUIRE_OK(snapshot != NULL && update(snapshot, &error) && update(snapshot, &error), error);
    snapshot_close(snapshot);
    scratch_read(scratch_path("data.mdb").text, &sound_file);
    // From now on an update replaces the records one by one.
    engine->databases[0].contents.backing.origin = 0;
}

static void damage(struct buffer *file, struct fields *step) {
    size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    size_t page_count = sound_file.length / page_size;
    enum damage kind = field_take(step, 1) % DAMAGE_COUNT;
    char *page = file->data + field_take(step, 1) % page_count * page_size;
    size_t place = field_take(step, 2);
    size_t value = field_take(step, 1);
    if (kind == COPIED_PAGE) {
        // The page's own number stays.
        memmove(page + sizeof(size_t), file->data + value % page_count * page_size + sizeof(size_t),
                page_size - sizeof(size_t));
    } else if (kind == CUT) {
        file->length = (size_t)(page - file->data) + place % page_size;
    } else if (kind == NODE_BYTE) {
        size_t node = load_little(page + NODE_OFFSETS_START + 2 * (place / 256 % 8), 2);
        page[(node + place % 64) % page_size] = (char)value;
    } else {
        page[place % (kind == HEADER_BYTE ? 160 : page_size)] = (char)value;
    }
}

// Verifying leaves the pieces' checksums to a read, so a key may still fail. None may seem absent.
static bool fetch_key(struct snapshot_view *view, const struct entry *expected, bool is_verified) {
    struct entry *entry = NULL;
    struct error error;
    struct digits digits;
    bool ok =
        snapshot_view_fetch(view, 0, entry_key(expected), &engine->settings.rules, &entry, &error);
    if (entry == NULL) {
        REQUIRE(!ok || !is_verified);
        return false;
    }
    REQUIRE(slice_equal(entry_string(entry, &digits), entry_string(expected, &digits)));
    entry_free(entry);
    return true;
}

static bool is_sound(struct snapshot *snapshot) {
    struct error error;
    struct snapshot_view *view = snapshot_view_open(snapshot, &error);
    if (view == NULL) {
        return false;
    }
    bool is_verified = snapshot_view_verify(view, NULL, &error);
    // Old pages can make up the whole of the empty first snapshot, from which the log leads on.
    bool is_filled = snapshot_view_meta(view)->moment.lsn > 0;
    bool is_complete = true;
    struct dict_iterator iterator = dict_iterate(database_all_keys(engine->databases));
    for (const struct entry *entry; is_filled && (entry = dict_next(&iterator)) != NULL;) {
        is_complete &= fetch_key(view, entry, is_verified);
    }
    snapshot_view_close(view);
    return is_verified && is_complete;
}

static void run(struct slice input) {
    make_sound_file();
    struct buffer file = {0};
    buffer_append(&file, buffer_slice(&sound_file));
    for (struct fields steps = {.rest = input}; steps.rest.length >= STEP_SIZE;) {
        damage(&file, &steps);
    }
    bool is_unchanged = slice_equal(buffer_slice(&file), buffer_slice(&sound_file));
    scratch_write(scratch_path("data.mdb").text, buffer_slice(&file));
    buffer_release(&file);

    struct error error = {0};
    struct snapshot *snapshot = snapshot_open(scratch_folder(), &store_id, 1, &error);
    bool was_sound = snapshot != NULL && is_sound(snapshot);
    bool is_updated = snapshot != NULL && update(snapshot, &error);
    REQUIRE(!is_unchanged || (was_sound && is_updated));
    REQUIRE(!is_updated || is_sound(snapshot));
    // Any other kind of error would stop each start, and never lead to a rebuild.
    REQUIRE_OK(error.kind == ERROR_NONE || error.kind == ERROR_DAMAGED, error);
    snapshot_close(snapshot);
}

static void seed(const struct seed_sink *sink) {
    seed_add(sink, SLICE("none"));
    for (int kind = 0; kind < DAMAGE_COUNT; kind++) {
        const char step[STEP_SIZE] = {(char)kind, 7, 12, 0, 3};
        seed_add(sink, slice_of(step, sizeof step));
    }
    // The last page lists the free ones. LMDB would hand out twice those of a transaction 0.
    make_sound_file();
    size_t last_page = sound_file.length / (size_t)sysconf(_SC_PAGESIZE) - 1;
    const char step[STEP_SIZE] = {NODE_BYTE, (char)last_page, NODE_HEADER_SIZE, 0, 0};
    seed_add(sink, slice_of(step, sizeof step));
}

const struct fuzz_target pages_target = {.name = "pages", .run = run, .seed = seed};
