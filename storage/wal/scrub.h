// Reads what a rebuild would need, from the disk itself, beside a running writer.
#pragma once

#include "storage/system/pace.h"
#include "storage/wal/format.h"

// The part of the log that a start replays.
struct wal_tail {
    uint64_t lsn; // it begins after this
    struct wal_position position;
    uint64_t durable_lsn;
    bool is_complete; // the writer has stopped, so the log's end can be checked too
};

// Reads it at full speed, as that start would.
bool wal_scrub_tail(const char *directory, const struct store_id *id, struct wal_tail tail,
                    struct error *error);

// Checks the newest base and the frames from there to `durable_lsn`. ERROR_DAMAGED means that they
// could not rebuild the data, whatever the reason.
bool wal_scrub(const char *directory, const struct store_id *id, uint64_t durable_lsn,
               struct pace *pace, struct error *error);
