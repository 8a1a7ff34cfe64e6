// A run's file, which LMDB trusts. The input damages a small one, in steps of
//
//   kind (1) | page (1) | place (2) | value (1)
//
// Each read either fails as damage or gives the right answer, and a file that passes the scrub's
// check has every record.
#include <unistd.h>

#include "engine/base/fields.h"
#include "engine/base/random.h"
#include "engine/types/entry.h"
#include "storage/snapshot/run_lookup.h"
#include "storage/snapshot/run_writer.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum damage {
    HEADER_BYTE,
    ANY_BYTE,
    TRAILER_BYTE,
    COPIED_PAGE,
    CUT,
    DAMAGE_COUNT,
};

enum {
    KEY_COUNT = 12,
    LONGEST_VALUE = 9000,
    STEP_SIZE = 5,
    HEADER_SIZE = 160,
};

static char values[KEY_COUNT][LONGEST_VALUE];
static struct buffer sound_file;
static struct run_file_facts facts;

// A table for each pair makes blocks inside a leaf, on one page, and on several.
static struct record record_of(size_t number) {
    return (struct record){.place = {number / 2, number},
                           .kind = RECORD_VALUE,
                           .key = slice_of(values[number], 4),
                           .expiry = NO_EXPIRY,
                           .payload = slice_of(values[number], LONGEST_VALUE >> number / 2)};
}

static void make_sound_file(void) {
    struct run_writer writer = {.shelf = shelf_create(scratch_folder(), false),
                                .file_size = UINT64_MAX};
    struct random random = {1};
    struct error error;
    for (size_t number = 0; number < KEY_COUNT; number++) {
        for (size_t index = 0; index < LONGEST_VALUE; index++) {
            values[number][index] = (char)random_next(&random);
        }
        struct record record = record_of(number);
        REQUIRE_OK(run_writer_add(&writer, &record, &error), error);
    }
    REQUIRE_OK(run_writer_finish(&writer, &error), error);
    facts = writer.run.extents[0].file->facts;
    scratch_read(run_file_path(scratch_folder(), facts.id).text, &sound_file);
    run_writer_release(&writer);
    shelf_destroy(writer.shelf);
}

static void damage(struct buffer *file, struct fields *step) {
    size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    size_t page_count = facts.trailer_offset / page_size;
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
    } else if (kind == TRAILER_BYTE) {
        file->data[facts.size - 1 - place % (facts.size - facts.trailer_offset)] = (char)value;
    } else {
        page[place % (kind == HEADER_BYTE ? HEADER_SIZE : page_size)] = (char)value;
    }
}

static bool passes_scrub(struct error *error) {
    struct pace pace = {.bytes_per_second = INT64_MAX};
    struct file_map *map = file_map_open(scratch_folder(), &facts, error);
    bool ok = map != NULL && file_map_verify(map, &pace, error);
    file_map_close(map);
    return ok;
}

// The misses make it read the filter.
static void look_up(const struct run *run, size_t number, bool is_sound) {
    struct run_lookup lookup = {0};
    struct record expected = record_of(number);
    for (int is_present = 0; is_present <= 1; is_present++) {
        struct slice key = is_present ? expected.key : SLICE("absent");
        struct record record;
        struct error error;
        bool found = false;
        if (run_lookup_find(&lookup, run, expected.place, key, READ_WHOLE, &record, &found,
                            &error)) {
            REQUIRE(found == is_present);
            REQUIRE(!found || slice_equal(record.payload, expected.payload));
        } else {
            // Any other kind of error would stop each start, and never lead to a rebuild.
            REQUIRE_OK(!is_sound && error.kind == ERROR_DAMAGED, error);
        }
    }
    run_lookup_release(&lookup);
}

static void run(struct slice input) {
    if (sound_file.length == 0) {
        make_sound_file();
    }
    struct buffer file = {0};
    buffer_append(&file, buffer_slice(&sound_file));
    for (struct fields steps = {.rest = input}; steps.rest.length >= STEP_SIZE;) {
        damage(&file, &steps);
    }
    bool is_unchanged = slice_equal(buffer_slice(&file), buffer_slice(&sound_file));
    scratch_write(run_file_path(scratch_folder(), facts.id).text, buffer_slice(&file));
    buffer_release(&file);

    struct error error;
    bool is_sound = passes_scrub(&error);
    REQUIRE_OK(is_sound || (!is_unchanged && error.kind == ERROR_DAMAGED), error);
    struct shelf *shelf = shelf_create(scratch_folder(), false);
    struct run run = {0};
    run_insert(&run, 0, (struct extent){shelf_add(shelf, &facts), FIRST_PLACE, LAST_PLACE});
    for (size_t number = 0; number < KEY_COUNT; number++) {
        look_up(&run, number, is_sound);
    }
    run_release(&run);
    shelf_destroy(shelf);
}

static void seed(const struct seed_sink *sink) {
    seed_add(sink, SLICE("none"));
    for (int kind = 0; kind < DAMAGE_COUNT; kind++) {
        for (char page = 1; page <= 3; page++) {
            const char step[STEP_SIZE] = {(char)kind, page, 12, 0, 5};
            seed_add(sink, slice_of(step, sizeof step));
        }
    }
}

const struct fuzz_target run_target = {.name = "run", .run = run, .seed = seed};
