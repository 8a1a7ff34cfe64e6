// The snapshot's meta record: which moment it holds, and which table holds each database.
//
//   CRC32C of the rest (4) | format version (4) | store id (16) | LSN (8) | time (8) |
//   log sequence (8) | log offset (8) | next blob (8) |
//   whether a replication position follows (1) | that position |
//   databases (4), each: table (4) | keys (8) | keys with an expiry (8) |
//                        total of the records' checksums (8)
//   libraries (4), each: length (4) | source
#pragma once

#include "engine/base/buffer.h"
#include "engine/ports.h"
#include "engine/script/libraries.h"
#include "storage/redis/replication_position.h"
#include "storage/wal/format.h"

struct snapshot_moment {
    uint64_t lsn;                            // the snapshot holds the effects up to this unit
    int64_t time;                            // of that unit, or of the fill
    struct wal_position position;            // a hint for wal_reader_open
    struct replication_position replication; // of that unit
};

struct snapshot_database {
    uint32_t table; // each table serves exactly one database
    struct key_counts counts;
    // An old version of a page is sound in itself, and may hold as many keys. This exposes it.
    uint64_t checksum_total;
};

// Counts a record in, or out.
void snapshot_database_add(struct snapshot_database *database, int64_t expiry, uint32_t checksum);
void snapshot_database_remove(struct snapshot_database *database, int64_t expiry,
                              uint32_t checksum);

struct snapshot_meta {
    struct store_id id;
    struct snapshot_moment moment;
    uint64_t next_blob;
    size_t database_count;
    struct snapshot_database *databases;
    struct libraries libraries;
};

void snapshot_meta_encode(const struct snapshot_meta *meta, struct buffer *bytes);
// Release the meta also after a failure.
bool snapshot_meta_decode(struct slice bytes, struct snapshot_meta *meta, struct error *error);
void snapshot_meta_release(struct snapshot_meta *meta);

// Adds empty databases until there are `count`.
void snapshot_meta_extend(struct snapshot_meta *meta, size_t count);
uint64_t snapshot_meta_key_count(const struct snapshot_meta *meta);
