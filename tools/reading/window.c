#include "tools/reading/window.h"

#include <inttypes.h>

#include "storage/system/clock.h"
#include "tools/console/console.h"

struct window window_of(const struct invocation *invocation) {
    int64_t since_lsn = invocation_number(invocation, OPTION_SINCE_LSN, 1);
    return (struct window){
        .since_lsn = since_lsn > 0 ? (uint64_t)since_lsn : 1,
        .since_time = invocation_number(invocation, OPTION_SINCE_TIME, NO_START_TIME),
        .until = invocation_limit(invocation, OPTION_UNTIL_LSN, OPTION_UNTIL_TIME),
        .has_start_lsn = invocation_has(invocation, OPTION_SINCE_LSN),
        .is_given = (invocation->given & WINDOW_OPTIONS) != 0,
        .first_time = AOF_NO_TIME,
        .last_time = AOF_NO_TIME,
    };
}

bool window_open_history(const struct window *window, struct history *history,
                         const struct source *source, struct error *error) {
    struct store_id id;
    if (source->kind == SOURCE_RDB) {
        return error_set(error, ERROR_INVALID,
                         "%s is an RDB file, which has keys but no commands; try dump",
                         source->path.text);
    }
    return source->kind == SOURCE_STORE
               ? store_identify(source, &id, error) &&
                     history_open_near(history, source, &id, window->since_lsn, error)
               : history_open_file(history, source, error);
}

bool window_check_times(const struct window *window, const struct invocation *invocation,
                        struct error *error) {
    return window->first_lsn == 0 || window->first_time != AOF_NO_TIME ||
           invocation_forbid(invocation, OPTION(SINCE_TIME) | OPTION(UNTIL_TIME),
                             "an AOF that has no times", error);
}

enum window_place window_see(struct window *window, const struct wal_unit *unit) {
    window->first_lsn = window->first_lsn == 0 ? unit->lsn : window->first_lsn;
    window->first_time = window->first_time == AOF_NO_TIME ? unit->time : window->first_time;
    window->last_time = unit->time;
    if (unit->lsn > window->until.lsn || unit->time > window->until.time) {
        return WINDOW_AFTER;
    }
    return unit->lsn >= window->since_lsn && unit->time >= window->since_time ? WINDOW_INSIDE
                                                                              : WINDOW_BEFORE;
}

static void report_start(const struct window *window, const char *path) {
    bool misses_lsns = window->first_lsn > window->since_lsn;
    if (window->since_lsn > 1 && !misses_lsns) {
        return; // the history holds the start, and what it has before that is not known
    }
    bool has_start_time = window->since_time != NO_START_TIME;
    bool is_time_early =
        window->first_time != AOF_NO_TIME &&
        (has_start_time ? window->since_time : window->until.time) < window->first_time;
    bool is_lsn_early =
        (window->has_start_lsn && !has_start_time) || window->until.lsn < window->first_lsn;
    if (misses_lsns && (is_lsn_early || is_time_early)) {
        console_say("%s does not reach back that far: its first command is LSN %" PRIu64 ", at %s",
                    path, window->first_lsn, clock_format(window->first_time).text);
    } else if (is_time_early) {
        console_say("%s does not reach back that far: the first time in it is %s", path,
                    clock_format(window->first_time).text);
    }
}

static void report_end(const struct window *window, const struct history *history) {
    struct logger logger = console_logger();
    bool has_end_lsn = window->until.lsn != NO_LSN_LIMIT;
    uint64_t lsn = has_end_lsn ? window->until.lsn : window->since_lsn;
    int64_t time = window->until.time != NO_TIME_LIMIT ? window->until.time : window->since_time;
    if (lsn > history->lsn && (has_end_lsn || lsn > 1)) {
        struct buffer wanted = {0};
        buffer_printf(&wanted, "LSN %" PRIu64, lsn);
        history_report_end(history, window->last_time, wanted.data, &logger);
        buffer_release(&wanted);
    }
    if (time != NO_START_TIME && history_ends_before(history, window->last_time, time)) {
        history_report_end(history, window->last_time, clock_format(time).text, &logger);
    }
}

void window_report(const struct window *window, const struct history *history, bool is_at_end) {
    const char *path = history->source->path.text;
    if (!window->is_given) {
        return;
    }
    if (window->since_time > window->until.time ||
        (window->since_lsn > 1 && window->since_lsn > window->until.lsn)) {
        console_say("the start that was asked for is after the end");
    }
    if (window->first_lsn > 0) {
        report_start(window, path);
    } else if (window->since_lsn <= history->lsn) {
        console_say("%s does not reach back that far: it has no commands up to LSN %" PRIu64, path,
                    history->lsn);
    }
    if (is_at_end) {
        report_end(window, history);
    }
}
