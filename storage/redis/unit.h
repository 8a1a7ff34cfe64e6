// A unit is what is applied whole or not at all: a command, a transaction or a script. Redis's AOF
// and Holdfast's log are both read as a series of units.
#pragma once

#include "engine/base/slice.h"
#include "storage/redis/replication_position.h"

struct wal_unit {
    uint64_t lsn;
    int64_t time;          // Unix milliseconds
    int database;          // in which its first command runs
    struct slice commands; // may be empty, if it has a position
    struct replication_position replication;
    // These four are set only by the log. Units of format 1 do not record counts.
    bool records_counts;
    struct slice notes; // see wal/format.h for these two
    struct slice counts;
    uint64_t size; // as the log's writer counts it
};

enum wal_result {
    WAL_UNIT,
    WAL_END,
    WAL_FAILED,
};
