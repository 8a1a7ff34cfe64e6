// The changed keys of one database, in the order of their names in the snapshot. Writing in that
// order touches each page once, and lets a fill append.
#pragma once

#include "engine/keyspace/database.h"

struct change {
    uint8_t prefix[24]; // of the name, padded with zeros; it spares the sort most cache misses
    struct slice key;
    const struct entry *entry; // NULL for a deleted key
};

struct change_list {
    struct change *changes;
    size_t count;
};

// The changes point into the database. Free `changes` with memory_free.
struct change_list change_list_of(const struct database *database);
