#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/dataset/dataset_private.h"
#include "storage/dataset/history.h"
#include "storage/replay/apply.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"

enum {
    MAX_ATTEMPTS = 50
};

struct run {
    struct dataset *dataset;
    struct history history;
    struct applier applier;
    int64_t opening_time;
};

bool dataset_check_floor(const struct dataset *dataset, struct error *error) {
    return snapshot_keys_check(&dataset->snapshot_keys, error) &&
           (dataset->rdb_keys == NULL || rdb_keys_check(dataset->rdb_keys, error));
}

static bool create_engine(struct dataset *dataset, struct error *error) {
    struct engine_settings settings = engine_settings_default();
    settings.database_count = STORE_MAX_DATABASES;
    if (!entropy_fill(&settings.rules.seed, sizeof settings.rules.seed, error)) {
        return false;
    }
    dataset->engine = engine_create(&settings);
    engine_set_replaying(dataset->engine, true);
    if (dataset->start.view != NULL) {
        dataset->snapshot_keys.view = dataset->start.view;
        snapshot_keys_attach(&dataset->snapshot_keys, dataset->engine);
    } else if (dataset->rdb_floor != NULL) {
        dataset->rdb_keys =
            rdb_keys_attach(dataset->rdb_floor, dataset->engine, dataset->options.omissions, error);
        return dataset->rdb_keys != NULL;
    }
    return true;
}

// A command of an AOF may come from a module, or from a newer Redis.
static bool tolerate(void *context, enum applier_trouble trouble, struct error *error) {
    struct run *run = context;
    struct omissions *omissions = run->dataset->options.omissions;
    error->kind = ERROR_UNSUPPORTED;
    history_blame(&run->history, error);
    return trouble == APPLIER_DOUBTFUL_COMMAND
               ? omissions_accept_guess(omissions, error)
               : omissions_accept_command(omissions, trouble == APPLIER_UNKNOWN_COMMAND, error);
}

static bool start_applying(struct run *run, struct error *error) {
    struct dataset *dataset = run->dataset;
    if (dataset->engine == NULL && !create_engine(dataset, error)) {
        return false;
    }
    applier_init(&run->applier, dataset->engine);
    struct applier_aof aof = {dataset->options.renames, tolerate, run};
    return run->history.aof == NULL || applier_expect_aof(&run->applier, &aof, error);
}

static bool apply(struct run *run, struct wal_unit unit, struct error *error) {
    struct dataset *dataset = run->dataset;
    struct dataset_facts *facts = &dataset->facts;
    if (run->applier.session.engine == NULL && !start_applying(run, error)) {
        return false;
    }
    facts->lsn = unit.lsn;
    facts->time = unit.time;
    facts->first_time = facts->first_time == AOF_NO_TIME ? unit.time : facts->first_time;
    // Without a better time, a relative expiry counts from now, as it does when Redis loads it.
    unit.time = unit.time == AOF_NO_TIME ? run->opening_time : unit.time;
    bool applied = applier_run(&run->applier, &unit, error) ||
                   (error->kind != ERROR_UNSUPPORTED && history_blame(&run->history, error));
    return dataset_check_floor(dataset, error) && applied;
}

// An AOF knows no moment before its first annotation, or before its RDB was written.
static bool check_aof_time(const struct dataset *dataset, int64_t next_time, struct error *error) {
    struct base_stamp stamp = {0};
    const char *path = dataset->source->path.text;
    if (dataset->options.limit.time == NO_TIME_LIMIT || dataset->facts.time != AOF_NO_TIME) {
        return true;
    }
    if (next_time == AOF_NO_TIME) {
        return error_set(error, ERROR_INVALID,
                         "%s has no times, which Redis writes with aof-timestamp-enabled; pick the "
                         "moment by its number in `holdfast log`",
                         path);
    }
    if (dataset->rdb_floor != NULL && dataset->facts.lsn == 0) {
        struct rdb_reader *reader = source_read_rdb(dataset->rdb_floor, error);
        bool ok = reader != NULL && base_take_stamp(reader, &stamp, error);
        rdb_reader_close(reader);
        if (!ok) {
            return false;
        }
    }
    int64_t earliest = stamp.time != 0 ? stamp.time : next_time;
    return earliest <= dataset->options.limit.time ||
           error_set(error, ERROR_INVALID,
                     "%s does not reach back that far: its earliest known moment is %s", path,
                     clock_format(earliest).text);
}

// That is no error, as "the last write at or before that time" still has an answer. But it may not
// be the data of that time: a backup ends where it was made, and a mistyped time is often too late.
static void report_late_time(struct run *run) {
    struct dataset *dataset = run->dataset;
    struct dataset_facts *facts = &dataset->facts;
    int64_t time = dataset->options.limit.time;
    facts->ends_before_limit =
        time != NO_TIME_LIMIT && history_ends_before(&run->history, facts->time, time);
    if (facts->ends_before_limit) {
        history_report_end(&run->history, facts->time, clock_format(time).text,
                           &dataset->options.logger);
        logger_printf(&dataset->options.logger, LEVEL_WARNING, "taking the newest data%s",
                      time > run->opening_time ? ", as that time is in the future" : "");
    }
}

static bool finish_at_end(struct run *run, struct error *error) {
    struct dataset *dataset = run->dataset;
    struct error notice;
    dataset->facts.has_torn_tail = history_describe_torn_tail(&run->history, &notice);
    if (dataset->facts.has_torn_tail) {
        logger_printf(&dataset->options.logger, LEVEL_WARNING, "%s", notice.message);
    }
    if (dataset->options.limit.lsn != NO_LSN_LIMIT &&
        dataset->options.limit.time == NO_TIME_LIMIT) {
        return error_set(error, ERROR_INVALID, "%s ends at LSN %" PRIu64 ", before %" PRIu64,
                         dataset->source->path.text, dataset->facts.lsn,
                         dataset->options.limit.lsn);
    }
    if (run->history.aof != NULL && !check_aof_time(dataset, AOF_NO_TIME, error)) {
        return false;
    }
    report_late_time(run);
    return true;
}

static bool replay_to_limit(struct run *run, struct error *error) {
    struct dataset *dataset = run->dataset;
    struct moment_limit limit = dataset->options.limit;
    while (dataset->facts.lsn < limit.lsn) {
        struct wal_unit unit;
        enum wal_result result = history_next(&run->history, &unit, error);
        if (result != WAL_UNIT) {
            return result == WAL_END && finish_at_end(run, error);
        }
        if (unit.time > limit.time) {
            return run->history.aof == NULL || check_aof_time(dataset, unit.time, error);
        }
        if (!apply(run, unit, error)) {
            return false;
        }
        struct history_progress progress = history_progress(&run->history);
        dataset_report(dataset, "Replaying", progress.done, progress.total);
    }
    if (limit.time != NO_TIME_LIMIT && dataset->facts.time == AOF_NO_TIME) {
        logger_printf(&dataset->options.logger, LEVEL_WARNING,
                      "%s has no times up to LSN %" PRIu64 ", so only the LSN picks the moment",
                      dataset->source->path.text, limit.lsn);
    }
    return true;
}

static bool open_store(struct run *run, struct error *error) {
    struct dataset *dataset = run->dataset;
    const struct dataset_options *options = &dataset->options;
    struct store_start *start = &dataset->start;
    if (!store_start_open(start, dataset->source, options->limit, options->ignore_snapshot,
                          &options->logger, error)) {
        return false;
    }
    dataset->facts.lsn = start->moment.lsn;
    dataset->facts.time = start->moment.time;
    dataset->rdb_floor = start->view == NULL ? &start->base : NULL;
    return (start->view == NULL || create_engine(dataset, error)) &&
           (start->moment.lsn == options->limit.lsn ||
            history_open_store(&run->history, dataset->source, &start->id, start->moment.lsn,
                               start->moment.position, error));
}

static bool prepare(struct run *run, struct error *error) {
    struct dataset *dataset = run->dataset;
    const struct source *source = dataset->source;
    struct moment_limit limit = dataset->options.limit;
    dataset->rdb_floor = source->starts_with_rdb ? source : NULL;
    switch (source->kind) {
    case SOURCE_RDB:
        return (limit.lsn == NO_LSN_LIMIT && limit.time == NO_TIME_LIMIT) ||
               error_set(error, ERROR_INVALID, "%s is an RDB file, which holds only one moment",
                         source->path.text);
    case SOURCE_AOF:
        return history_open_file(&run->history, source, error) && replay_to_limit(run, error);
    case SOURCE_STORE:
        return open_store(run, error) && replay_to_limit(run, error);
    default:
        return error_set(
            error, ERROR_INVALID,
            "%s is one segment of a log, which has commands but no keys; give its data "
            "folder, or use info, check or log",
            source->path.text);
    }
}

static void report_drops(const struct dataset *dataset) {
    uint64_t count =
        dataset->engine != NULL ? dataset->engine->statistics.dropped_deduplications : 0;
    if (count > 0) {
        logger_printf(&dataset->options.logger, LEVEL_WARNING, "%s: %s (%" PRIu64 " commands)",
                      dataset->source->path.text, rdb_remark_text(RDB_REMARK_DEDUPLICATION), count);
    }
}

static struct dataset *try_to_open(const struct source *source,
                                   const struct dataset_options *options, struct error *error) {
    struct dataset *dataset = memory_allocate_zeroed(1, sizeof *dataset);
    dataset->source = source;
    dataset->options = *options;
    dataset->facts.time = dataset->facts.first_time = AOF_NO_TIME;
    struct run run = {.dataset = dataset, .opening_time = clock_unix_milliseconds()};
    bool ok = prepare(&run, error);
    history_close(&run.history);
    if (run.applier.session.engine != NULL) {
        applier_release(&run.applier);
    }
    if (!ok) {
        dataset_close(dataset);
        return NULL;
    }
    report_drops(dataset);
    return dataset;
}

struct dataset *dataset_open(const struct source *source, const struct dataset_options *options,
                             struct error *error) {
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        uint64_t mark = store_retention_mark(source);
        struct dataset *dataset = try_to_open(source, options, error);
        if (dataset != NULL || store_retention_mark(source) == mark) {
            return dataset;
        }
    }
    store_fail_overtaken(source, error);
    return NULL;
}

void dataset_close(struct dataset *dataset) {
    if (dataset != NULL) {
        engine_destroy(dataset->engine);
        rdb_keys_destroy(dataset->rdb_keys);
        store_start_close(&dataset->start);
        memory_free(dataset);
    }
}

const struct dataset_facts *dataset_facts(const struct dataset *dataset) {
    return &dataset->facts;
}
