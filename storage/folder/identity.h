// What every file of a store carries: the version of the formats, and the store's random id.
#pragma once

#include <stdint.h>
#include <string.h>

#include "engine/base/error.h"

enum {
    OLDEST_FORMAT_VERSION = 1, // that is read
    FORMAT_VERSION = 2,        // that is written
};

struct store_id {
    uint8_t bytes[16];
};

struct store_id_text {
    char text[2 * sizeof(struct store_id) + 1];
};

struct store_id_text store_id_format(const struct store_id *id);

static inline bool store_id_equal(const struct store_id *left, const struct store_id *right) {
    return memcmp(left, right, sizeof *left) == 0;
}

bool identity_knows_version(uint64_t version);
// Both fail with ERROR_UNSUPPORTED, not ERROR_DAMAGED: such a file is sound, and must not be
// repaired away.
bool identity_check_version(uint64_t version, struct error *error);
bool identity_check_id(const struct store_id *found, const struct store_id *expected,
                       struct error *error);
