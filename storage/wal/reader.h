// Reads the log unit by unit, across segments, and tells its end from damage. It changes no file.
//
// Beside a running writer, read only up to an LSN that was durable before the reader was opened.
#pragma once

#include "storage/redis/unit.h"
#include "storage/wal/catalog.h"
#include "storage/wal/format.h"

// Where the log ends, and so where a writer goes on.
struct wal_end {
    struct wal_file segment;
    uint64_t offset;     // past the last frame that counts
    uint64_t torn_bytes; // of a write that was never synced, after that offset
    uint64_t last_lsn;
};

struct wal_reader;

// Starts after the unit `lsn`. `hint` is what wal_reader_position gave there, or zeroed; it saves
// reading the segment from its start.
struct wal_reader *wal_reader_open(const char *directory, const struct store_id *id, uint64_t lsn,
                                   struct wal_position hint, struct error *error);
// Reads one segment by itself, whatever its name is.
struct wal_reader *wal_reader_open_segment(const char *path, struct error *error);
void wal_reader_close(struct wal_reader *reader);

// The unit's bytes are valid until the next call.
enum wal_result wal_reader_next(struct wal_reader *reader, struct wal_unit *unit,
                                struct error *error);
// The whole units that follow it in the same frame, each with its header. Valid as long as it is.
struct slice wal_reader_upcoming(const struct wal_reader *reader);
// From where the units after the last one returned can be read.
struct wal_position wal_reader_position(const struct wal_reader *reader);
// Valid after WAL_END.
struct wal_end wal_reader_end(const struct wal_reader *reader);
// For a WAL_END before an LSN that the caller knows to be synced. Sets ERROR_DAMAGED.
bool wal_reader_fail_early_end(const struct wal_reader *reader, uint64_t synced_lsn,
                               struct error *error);

// Both read the newest segment, and fail if the folder has none.
bool wal_read_newest_header(const char *directory, struct segment_header *header,
                            struct error *error);
bool wal_read_store_id(const char *directory, struct store_id *id, struct error *error);
