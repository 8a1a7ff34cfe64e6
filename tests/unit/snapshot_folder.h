// A folder for one test of the snapshot, as cmocka's state.
#pragma once

#include "tests/unit/unit.h"

#include <stdlib.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "engine/base/random.h"
#include "storage/system/file.h"

#define WITH_FOLDER(test) cmocka_unit_test_setup_teardown(test, create_folder, remove_folder)

static inline int create_folder(void **state) {
    *state = memory_duplicate_text("/tmp/holdfast-snapshot-XXXXXX");
    return mkdtemp(*state) == NULL;
}

static inline int remove_folder(void **state) {
    bool ok = path_remove(*state, &(struct error){0});
    memory_free(*state);
    return !ok;
}

// The same bytes for the same seed. lz4 can shrink them only for one seed in three.
static inline struct slice make_bytes(struct buffer *bytes, uint64_t seed, size_t length) {
    struct random random = {seed};
    bytes->length = 0;
    while (bytes->length < length) {
        uint64_t word = seed % 3 == 0 ? seed : random_next(&random);
        buffer_append(bytes, slice_of(&word, size_min(sizeof word, length - bytes->length)));
    }
    return buffer_slice(bytes);
}
