// Verifies every file of a store. A store has several places to start from, its bases and its
// snapshot; the examination says of each whether it is sound, and how far the log reaches from it.
#pragma once

#include "storage/dataset/source.h"
#include "storage/offline/observer.h"
#include "storage/wal/reader.h"

struct start_point {
    bool exists;
    bool is_sound;
    struct error fault; // unless it is sound
    uint64_t lsn;
    struct wal_position hint; // these two of the snapshot
    size_t database_count;

    uint64_t reach;     // the last LSN that can be read from here
    int64_t reach_time; // of that unit, or AOF_NO_TIME
    bool ends_well;
    struct error log_fault;  // unless it ends well
    struct wal_position end; // right after that unit; zeroed if that is not known
};

struct examination {
    const struct observer *observer;
    struct store_id id;
    struct wal_catalog catalog;
    struct start_point *bases; // as in the catalog
    struct start_point snapshot;
    bool has_format_1_snapshot; // which is not read, and so is no start point
    uint64_t highest_known_lsn; // that any file tells of
    bool has_torn_tail;
    struct error torn_tail;
};

// Damage is no failure, unless it hides which store this is. Release it also after a failure.
bool examination_run(struct examination *examination, const struct source *source,
                     const struct observer *observer, struct error *error);
void examination_release(struct examination *examination);

// Calls `visit`, unless it is NULL, with each distinct fault, and returns their number.
size_t examination_faults(const struct examination *examination,
                          void (*visit)(void *context, const char *fault), void *context);
// The sound start point that leads furthest, or NULL. The snapshot must outdo every base.
const struct start_point *examination_best(const struct examination *examination);
// Whether `point` is sound, and gets as far as `best`.
bool start_point_keeps_up(const struct start_point *point, const struct start_point *best);
