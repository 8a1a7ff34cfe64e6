// What a snapshot holds besides its records.
#pragma once

#include "engine/ports.h"
#include "engine/script/libraries.h"
#include "storage/folder/identity.h"
#include "storage/redis/replication_position.h"
#include "storage/wal/format.h"

struct snapshot_moment {
    uint64_t lsn;                            // the snapshot holds the effects up to this unit
    int64_t time;                            // of that unit, or of the fill
    struct wal_position position;            // a hint for wal_reader_open
    struct replication_position replication; // of that unit
};

// Records belong to a table, and a table to at most one database. So SWAPDB exchanges two numbers,
// and FLUSHDB takes a new one: the records of the old table are dead.
struct snapshot_database {
    uint64_t table;
    struct key_counts counts;
};

struct snapshot_meta {
    struct store_id id;
    struct hash_seed seed; // of the ranks, and of the serving engine's dicts
    struct snapshot_moment moment;
    uint64_t next_table;
    size_t database_count;
    struct snapshot_database *databases;
    struct libraries libraries;
};

struct snapshot_meta snapshot_meta_copy(const struct snapshot_meta *meta);
void snapshot_meta_release(struct snapshot_meta *meta);
// An empty database with a table of its own.
struct snapshot_database snapshot_meta_new_database(struct snapshot_meta *meta);
// Adds empty databases until there are `count`.
void snapshot_meta_extend(struct snapshot_meta *meta, size_t count);
uint64_t snapshot_meta_key_count(const struct snapshot_meta *meta);
bool snapshot_meta_has_field_expiries(const struct snapshot_meta *meta);
// Whether any database has a table from `first` to `last`.
bool snapshot_meta_uses_tables(const struct snapshot_meta *meta, uint64_t first, uint64_t last);
