// Builds an entry from the value that a parser is about to read.
#pragma once

#include "engine/codec/rdb_parser.h"

enum rdb_outcome {
    RDB_BUILT,
    RDB_REFUSED, // the engine cannot hold the value; it was sound, and the input is past it
    RDB_FAILED,
};

// `entry` is NULL for an empty collection, and for any outcome but RDB_BUILT, when the input's
// error is set. `key` must not point into an input that refills.
enum rdb_outcome rdb_build_entry(struct rdb_parser *parser, uint8_t type, struct slice key,
                                 int64_t expiry, const struct encoding_rules *rules,
                                 struct entry **entry);
