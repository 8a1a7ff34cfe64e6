// The units of an AOF, of a store's log or of one segment, behind one interface. Beside a running
// server it ends with the writes that had been made when it was opened.
#pragma once

#include "storage/dataset/source.h"
#include "storage/system/logger.h"
#include "storage/wal/reader.h"

// It must not move while it is open.
struct history {
    const struct source *source;
    struct aof_reader *aof;
    struct wal_reader *wal;
    struct store_id id;
    int64_t opening_time; // of a store
    uint64_t horizon;     // the last LSN to return
    uint64_t lsn;         // of the last unit returned, or after which it started
    struct wal_position position;
};

// Close it also after a failure. The first is for an AOF or a segment.
bool history_open_file(struct history *history, const struct source *source, struct error *error);
// As wal_reader_open.
bool history_open_store(struct history *history, const struct source *source,
                        const struct store_id *id, uint64_t lsn, struct wal_position hint,
                        struct error *error);
// Starts with the unit `lsn` or before it, or else with the oldest that the log has.
bool history_open_near(struct history *history, const struct source *source,
                       const struct store_id *id, uint64_t lsn, struct error *error);
void history_close(struct history *history);

enum wal_result history_next(struct history *history, struct wal_unit *unit, struct error *error);
struct history_progress {
    uint64_t done;
    uint64_t total; // 0 if it is unknown
};
struct history_progress history_progress(const struct history *history);
// Puts the place of the last unit before the message.
bool history_blame(const struct history *history, struct error *error);

// After WAL_END: whether the source says nothing about `time`. `last_time` is that of its last
// unit, or AOF_NO_TIME. Beside a server, the history is complete up to the moment when it was
// opened.
bool history_ends_before(const struct history *history, int64_t last_time, int64_t time);
// After WAL_END: warns that `wanted`, such as "LSN 7", is past the end.
void history_report_end(const struct history *history, int64_t last_time, const char *wanted,
                        const struct logger *logger);

// After WAL_END: whether there is a torn tail. If so, `notice` describes it.
bool history_describe_torn_tail(const struct history *history, struct error *notice);
