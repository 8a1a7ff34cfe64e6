// What the source's commands say: where the window lies, which keys it may have changed, and which
// of those were written again. Its memory does not grow with the log.
#pragma once

#include "tools/reading/reading.h"
#include "tools/revert/step.h"

struct trail_facts {
    uint64_t first_lsn; // of the window, or 0 if it has no unit
    uint64_t last_lsn;
    int64_t first_time; // these two may be AOF_NO_TIME
    int64_t last_time;
    struct moment_limit before; // picks the data just before the window
    bool starts_early;          // so it may turn out that the source does not hold that moment
    uint64_t end_lsn;           // of the source
    bool ends_before_limit;     // the user has been told
    bool changes_libraries;
};

// Gets the writes after the window to keys that it may have changed, and the arrivals inside it.
// It may not get a write that is like an earlier one of the same key.
struct trail_listener {
    void *context;
    bool (*write)(void *context, uint64_t database, struct slice key, struct logged_write write,
                  struct error *error);
};

struct trail;

// `reading` is open, and must outlive the trail.
struct trail *trail_create(const struct reading *reading, const struct hash_seed *seed);
void trail_destroy(struct trail *trail);

// Reads up to the source's end.
bool trail_read(struct trail *trail, const struct trail_listener *listener, struct error *error);
// Reads what a running server has added to the source since.
bool trail_catch_up(struct trail *trail, const struct trail_listener *listener,
                    struct error *error);

const struct trail_facts *trail_facts(const struct trail *trail);
// True for every key that the window has changed and the filters for names take, and a few more.
bool trail_may_have_changed(const struct trail *trail, uint64_t database, struct slice key);
// The first FLUSHALL, FLUSHDB or SWAPDB of that database after the window.
struct logged_write trail_later_wipe(const struct trail *trail, uint64_t database);
