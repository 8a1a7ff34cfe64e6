// A place in a replication stream. Stored with a unit, a snapshot or a base, it says: this data is
// exactly what that stream gives up to here.
//
//   id (20) | offset (8) | database (2)
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

enum {
    REPLICATION_ID_SIZE = 20,
    REPLICATION_POSITION_SIZE = REPLICATION_ID_SIZE + 8 + 2,
};

struct replication_id {
    uint8_t bytes[REPLICATION_ID_SIZE];
};

struct replication_id_text {
    char text[2 * REPLICATION_ID_SIZE + 1];
};

// Zeroed, it is no place.
struct replication_position {
    bool known;
    struct replication_id id;
    int64_t offset; // the bytes of the stream so far
    int database;   // that the stream has selected
};

struct replication_id_text replication_id_format(const struct replication_id *id);
// Takes 40 hex digits.
bool replication_id_parse(struct slice text, struct replication_id *id);
bool replication_id_equal(const struct replication_id *first, const struct replication_id *second);

// Both work on REPLICATION_POSITION_SIZE bytes, and on a position that is known.
void replication_position_encode(const struct replication_position *position, char *bytes);
struct replication_position replication_position_decode(const char *bytes);
