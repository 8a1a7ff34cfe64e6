// Chooses where replay starts to reach a moment of a store: at the snapshot, or at a base.
#pragma once

#include "storage/dataset/source.h"
#include "storage/snapshot/view.h"
#include "storage/system/logger.h"

// Both are inclusive.
struct moment_limit {
    uint64_t lsn;
    int64_t time;
};

#define NO_LSN_LIMIT UINT64_MAX
#define NO_TIME_LIMIT INT64_MAX
#define NO_MOMENT_LIMIT ((struct moment_limit){NO_LSN_LIMIT, NO_TIME_LIMIT})

struct store_start {
    struct store_id id;
    struct snapshot_moment moment; // its time is the latest at which its last unit can have run
    struct snapshot *snapshot;     // with its view; or NULL, and then
    struct snapshot_view *view;
    struct source base; // this is open
};

// From the newest segment that can be read, or else from the snapshot.
bool store_identify(const struct source *source, struct store_id *id, struct error *error);

// Changes whenever a rewrite deletes files. If it has, a file that seemed to be missing is no
// damage.
uint64_t store_retention_mark(const struct source *source);
bool store_fail_overtaken(const struct source *source, struct error *error);

// Takes the newest start that is not past the limit. Close it also after a failure.
bool store_start_open(struct store_start *start, const struct source *source,
                      struct moment_limit limit, bool ignore_snapshot, const struct logger *logger,
                      struct error *error);
void store_start_close(struct store_start *start);

// Of the oldest base that is not damaged. Without one, `lsn` and `time` are left as they are.
bool store_earliest_moment(const struct source *source, const struct store_id *id, uint64_t *lsn,
                           int64_t *time, struct error *error);
