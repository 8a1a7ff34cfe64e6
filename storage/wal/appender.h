// The growing end of the log: one open segment, and the change to the next. It has no thread and no
// policy. Whatever fails here fails the log for good, unless it says otherwise.
#pragma once

#include "storage/wal/reader.h"
#include "storage/wal/segment_writer.h"

struct appender {
    char *directory;
    struct store_id id;
    struct segment_writer segment;
    bool awaits_roll;        // `segment` is an earlier run's: nothing may be added to it
    uint64_t finished_bytes; // of the segments that it has finished
};

// Writes the first segment of a new log, whose base has `base_lsn`.
bool appender_create_log(const char *directory, const struct store_id *id, uint64_t base_lsn,
                         struct error *error);

// Cuts the log at `end`, syncs it, and starts a new segment unless the disk is full. Close it also
// after a failure.
bool appender_open(struct appender *appender, const char *directory, const struct store_id *id,
                   const struct wal_end *end, struct error *error);
void appender_close(struct appender *appender);

// Goes on in a new segment with as much room. The current one must be synced. If the new one cannot
// be made, that is no failure: `rolled` is false, `error` says why, and the current one goes on.
bool appender_roll(struct appender *appender, bool *rolled, struct error *error);

// File bytes since the appender was opened.
uint64_t appender_bytes(const struct appender *appender);
