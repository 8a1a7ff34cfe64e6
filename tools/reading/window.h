// The stretch of a history that --since-* and --until-* pick, and the warnings for a stretch that
// reaches outside what the history holds.
#pragma once

#include "storage/dataset/history.h"
#include "tools/arguments/options.h"

#define WINDOW_OPTIONS                                                                             \
    (OPTION(SINCE_LSN) | OPTION(SINCE_TIME) | OPTION(UNTIL_LSN) | OPTION(UNTIL_TIME))

struct window {
    uint64_t since_lsn; // 1 without the option
    int64_t since_time; // NO_START_TIME without the option
    struct moment_limit until;
    bool has_start_lsn;
    bool is_given; // any of the options is
    // Of the units that have been seen.
    uint64_t first_lsn; // or 0
    int64_t first_time; // these two of those that have one, or AOF_NO_TIME
    int64_t last_time;
};

#define NO_START_TIME INT64_MIN

enum window_place {
    WINDOW_BEFORE,
    WINDOW_INSIDE,
    WINDOW_AFTER,
};

struct window window_of(const struct invocation *invocation);
// Opens the source's commands at the window's start or before it. Close the history also after a
// failure.
bool window_open_history(const struct window *window, struct history *history,
                         const struct source *source, struct error *error);
// Call it for each unit, in order.
enum window_place window_see(struct window *window, const struct wal_unit *unit);
// Fails if the options give a time, and none of the units that have been seen had one.
bool window_check_times(const struct window *window, const struct invocation *invocation,
                        struct error *error);
// The history has been opened near `since_lsn`, and read past the window or, if `is_at_end`, to
// WAL_END.
void window_report(const struct window *window, const struct history *history, bool is_at_end);
