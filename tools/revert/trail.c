#include "tools/revert/trail.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/types/hyperloglog.h"
#include "storage/system/clock.h"
#include "tools/console/console.h"
#include "tools/reading/filter.h"
#include "tools/reading/unit_walk.h"
#include "tools/reading/window.h"

enum {
    FILTER_BITS = 1 << 26,
    REMEMBERED_WRITES = 1 << 16,
    SECOND = 1000,
    MINUTE = 60 * SECOND,
    ALL = STORE_MAX_DATABASES, // the place for every database, in an array of them
};

struct trail {
    const struct reading *reading;
    struct hash_seed seed;
    struct trail_facts facts;
    struct window window;
    struct history history;
    struct unit_walk walk;

    bool is_past_window;
    struct logged_write write; // the current command
    const struct trail_listener *listener;
    struct error *error;
    bool has_failed;
    bool has_warned_of_end;

    bool is_wiped[ALL + 1]; // inside the window
    struct logged_write later_wipes[ALL + 1];
    uint8_t named[FILTER_BITS / 8];        // a Bloom filter of the keys that the window writes
    uint64_t passed_on[REMEMBERED_WRITES]; // so that a busy key does not fill the listener
};

struct trail *trail_create(const struct reading *reading, const struct hash_seed *seed) {
    struct trail *trail = memory_allocate_zeroed(1, sizeof *trail);
    trail->reading = reading;
    trail->seed = *seed;
    trail->window = window_of(reading->invocation);
    unit_walk_open(&trail->walk, reading->options.renames);
    return trail;
}

void trail_destroy(struct trail *trail) {
    if (trail != NULL) {
        history_close(&trail->history);
        unit_walk_close(&trail->walk);
        memory_free(trail);
    }
}

const struct trail_facts *trail_facts(const struct trail *trail) {
    return &trail->facts;
}

// ---- Keys ----

static size_t place_of(uint64_t database) {
    return size_min(database, ALL);
}

static uint64_t hash_of(const struct trail *trail, uint64_t database, struct slice key) {
    struct hash_seed seed = {{trail->seed.words[0] + database, trail->seed.words[1]}};
    return siphash(&seed, key);
}

static void mark_named(struct trail *trail, uint64_t hash) {
    for (int half = 0; half < 2; half++, hash >>= 32) {
        trail->named[hash % FILTER_BITS / 8] |= (uint8_t)(1U << hash % 8);
    }
}

static bool is_named(const struct trail *trail, uint64_t hash) {
    bool found = true;
    for (int half = 0; half < 2; half++, hash >>= 32) {
        found = found && (trail->named[hash % FILTER_BITS / 8] >> hash % 8 & 1) != 0;
    }
    return found;
}

bool trail_may_have_changed(const struct trail *trail, uint64_t database, struct slice key) {
    const struct invocation *invocation = trail->reading->invocation;
    return (trail->is_wiped[ALL] || trail->is_wiped[place_of(database)] ||
            is_named(trail, hash_of(trail, database, key))) &&
           filter_takes_database(invocation, database) && filter_takes_name(invocation, key);
}

struct logged_write trail_later_wipe(const struct trail *trail, uint64_t database) {
    struct logged_write own = trail->later_wipes[place_of(database)];
    struct logged_write all = trail->later_wipes[ALL];
    return own.lsn != 0 && (all.lsn == 0 || own.lsn < all.lsn) ? own : all;
}

// ---- Commands ----

static void pass_on(struct trail *trail, uint64_t database, struct slice key) {
    uint64_t mark = hash_of(trail, database, key) + trail->write.kind;
    uint64_t *remembered = &trail->passed_on[mark % REMEMBERED_WRITES];
    if (*remembered != mark && !trail->has_failed && trail_may_have_changed(trail, database, key)) {
        *remembered = mark;
        trail->has_failed = !trail->listener->write(trail->listener->context, database, key,
                                                    trail->write, trail->error);
    }
}

// Someone who ends a window at 14:04 may well mean all of that minute.
static void warn_of_end(struct trail *trail, uint64_t database, struct slice key) {
    const struct invocation *invocation = trail->reading->invocation;
    int64_t end = trail->window.until.time;
    int64_t unit = end % MINUTE == 0 ? MINUTE : SECOND;
    if (end % unit == 0 && trail->write.time > end && trail->write.time - end < unit &&
        filter_takes_database(invocation, database) && filter_takes_name(invocation, key)) {
        trail->has_warned_of_end = true;
        console_say("the window ends as that %s begins, so it does not have the write to %s at %s. "
                    "To take that in, give a later --until-time",
                    unit == MINUTE ? "minute" : "second", slice_quote(key).text,
                    clock_format(trail->write.time).text);
    }
}

static void see_key(void *context, uint64_t database, struct slice key, bool is_written) {
    struct trail *trail = context;
    if (is_written && !trail->is_past_window) {
        mark_named(trail, hash_of(trail, database, key));
    }
    if (is_written && trail->is_past_window && !trail->has_warned_of_end) {
        warn_of_end(trail, database, key);
    }
    if (is_written && (trail->is_past_window || trail->write.kind == WRITE_ARRIVAL)) {
        pass_on(trail, database, key);
    }
}

static void see_wipe(void *context, uint64_t database) {
    struct trail *trail = context;
    struct logged_write *later = &trail->later_wipes[place_of(database)];
    if (!trail->is_past_window) {
        trail->is_wiped[place_of(database)] = true;
    } else if (later->lsn == 0) {
        *later = trail->write;
    }
}

static enum write_kind kind_of(const struct trail *trail) {
    const struct unit_walk *walk = &trail->walk;
    const struct slice *arguments = walk->arguments.items;
    uint64_t offset = 0;
    if (!trail->is_past_window) {
        return slice_is(walk->name, "restore-asking") ? WRITE_ARRIVAL : WRITE_PLAIN;
    }
    if (slice_is(walk->name, "del") || slice_is(walk->name, "unlink") ||
        slice_is(walk->name, "hdel")) {
        return WRITE_REMOVAL;
    }
    bool is_recount = walk->arguments.count == 4 && slice_is(walk->name, "setrange") &&
                      number_parse_unsigned(arguments[2], &offset) &&
                      offset == HYPERLOGLOG_CACHE_OFFSET &&
                      arguments[3].length == HYPERLOGLOG_CACHE_SIZE;
    return is_recount ? WRITE_RECOUNT : WRITE_PLAIN;
}

// The AOF of an older Redis has the scripts themselves, which may write keys that they do not name.
static void see_command(void *context) {
    struct trail *trail = context;
    const struct unit_walk *walk = &trail->walk;
    trail->write.kind = kind_of(trail);
    unit_walk_reach(walk, &(struct reach_visitor){trail, see_key, see_wipe});
    if (trail->is_past_window) {
        return;
    }
    if (slice_is(walk->name, "function")) {
        trail->facts.changes_libraries = true;
    } else if (walk->command != NULL &&
               (command_categories(walk->command) & CATEGORY_SCRIPTING) != 0) {
        trail->is_wiped[ALL] = true;
    }
}

// ---- Units ----

// The window is one stretch of the log, also where the clock has been set back.
static bool see_unit(struct trail *trail, const struct wal_unit *unit) {
    enum window_place place = window_see(&trail->window, unit);
    struct trail_facts *facts = &trail->facts;
    trail->is_past_window |= place == WINDOW_AFTER;
    if (!trail->is_past_window && facts->first_lsn == 0 && place == WINDOW_INSIDE) {
        facts->first_lsn = unit->lsn;
        facts->first_time = unit->time;
    }
    if (facts->first_lsn == 0 && !trail->is_past_window) {
        return true;
    }
    if (!trail->is_past_window) {
        facts->last_lsn = unit->lsn;
        facts->last_time = unit->time;
    }
    // An annotation of an AOF stands for its whole second.
    int64_t latest = trail->history.aof == NULL  ? unit->time
                     : unit->time != AOF_NO_TIME ? unit->time + 999
                                                 : trail->reading->now;
    trail->write = (struct logged_write){unit->lsn, unit->time, latest, WRITE_PLAIN};
    return unit_walk_run(&trail->walk, &trail->history, unit, see_command, trail, trail->error) &&
           !trail->has_failed;
}

static bool read_to_end(struct trail *trail, const struct trail_listener *listener,
                        struct error *error) {
    struct wal_unit unit;
    enum wal_result result = WAL_UNIT;
    trail->listener = listener;
    trail->error = error;
    while ((result = history_next(&trail->history, &unit, error)) == WAL_UNIT) {
        struct history_progress progress = history_progress(&trail->history);
        console_progress("Reading commands", progress.done, progress.total);
        if (!see_unit(trail, &unit)) {
            return false;
        }
    }
    return result == WAL_END;
}

// If the window starts before the first command that the source has, only the data under the
// commands can tell whether a part is missing. It does so when it is asked for that moment.
static void find_moment_before(struct trail *trail) {
    const struct window *window = &trail->window;
    struct trail_facts *facts = &trail->facts;
    bool has_units = window->first_lsn != 0;
    facts->before = (struct moment_limit){facts->first_lsn - 1, NO_TIME_LIMIT};
    if (window->since_time == NO_START_TIME) {
        facts->starts_early =
            window->since_lsn < (has_units ? window->first_lsn : facts->end_lsn + 1);
        facts->before.lsn = window->since_lsn - 1;
    } else if (!has_units ||
               (window->since_time < window->first_time && facts->first_lsn <= window->first_lsn)) {
        facts->starts_early = true;
        facts->before = (struct moment_limit){NO_LSN_LIMIT, window->since_time};
    }
}

static bool check_end(struct trail *trail, struct error *error) {
    const struct window *window = &trail->window;
    const struct history *history = &trail->history;
    struct error notice;
    if (history_describe_torn_tail(history, &notice)) {
        console_say("%s", notice.message);
    }
    trail->facts.end_lsn = history->lsn;
    if (!trail->is_past_window && window->until.lsn != NO_LSN_LIMIT &&
        window->until.lsn > history->lsn) {
        return error_set(error, ERROR_INVALID, "%s ends at LSN %" PRIu64 ", before %" PRIu64,
                         history->source->path.text, history->lsn, window->until.lsn);
    }
    trail->facts.ends_before_limit =
        !trail->is_past_window && window->until.time != NO_TIME_LIMIT &&
        history_ends_before(history, window->last_time, window->until.time);
    if (trail->facts.ends_before_limit) {
        struct logger logger = console_logger();
        history_report_end(history, window->last_time, clock_format(window->until.time).text,
                           &logger);
        console_say("what the window has changed after that cannot be reverted from this source");
    }
    find_moment_before(trail);
    trail->is_past_window = true;
    return window_check_times(window, trail->reading->invocation, error);
}

bool trail_read(struct trail *trail, const struct trail_listener *listener, struct error *error) {
    const struct source *source = &trail->reading->source;
    uint64_t mark = store_retention_mark(source);
    if (window_open_history(&trail->window, &trail->history, source, error) &&
        read_to_end(trail, listener, error)) {
        return check_end(trail, error);
    }
    return store_retention_mark(source) != mark && store_fail_overtaken(source, error);
}

bool trail_catch_up(struct trail *trail, const struct trail_listener *listener,
                    struct error *error) {
    const struct source *source = &trail->reading->source;
    struct history reached = trail->history;
    if (!source->is_live) {
        return true;
    }
    history_close(&trail->history);
    return (history_open_store(&trail->history, source, &reached.id, reached.lsn, reached.position,
                               error) &&
            read_to_end(trail, listener, error)) ||
           error_prefix(error, "cannot follow the log of %s", source->path.text);
}
