#include "storage/maintenance/triggers.h"

#include "engine/base/memory.h"
#include "storage/maintenance/gauges.h"
#include "storage/system/clock.h"

enum {
    PADDING_DISCOUNT = 8,
    BURST_PERIOD = 1000, // milliseconds; in a burst the log fills a checkpoint at least this often
};

// A checkpoint writes each changed key whole. Where that was more than its part of the log, the
// next one waits for as much log, while the tail is far from the size at which writers are slowed.
static uint64_t worthwhile_tail(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t longest = settings->max_tail > 0 ? (uint64_t)settings->max_tail / 2 : UINT64_MAX;
    return size_max((uint64_t)settings->checkpoint_log_size,
                    size_min(maintenance->last_written_bytes, longest));
}

static bool checkpoint_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t tail = maintenance_tail_bytes(maintenance);
    int64_t age = clock_steady_milliseconds() - maintenance->jobs[STORE_CHECKPOINT].job.end_time;
    return tail > 0 &&
           ((settings->checkpoint_log_size > 0 && tail >= worthwhile_tail(maintenance)) ||
            (settings->checkpoint_interval > 0 && age / 1000 >= settings->checkpoint_interval) ||
            maintenance_is_behind(maintenance));
}

// A lone client fills a whole block with each write, and would have a small log rewritten every few
// seconds. So padding counts for less towards the minimum size, while the disk has room to spare.
static uint64_t discount_padding(const struct maintenance *maintenance, uint64_t size) {
    const struct wal_progress *progress = &maintenance->journal->progress;
    uint64_t padding = size_min(progress->padding_bytes - maintenance->padding_at_usage, size);
    return progress->disk_room / PADDING_DISCOUNT > size
               ? size - padding + padding / PADDING_DISCOUNT
               : size;
}

static bool rewrite_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t size = gauges_log_bytes(maintenance);
    uint64_t base = maintenance->usage.base_bytes;
    if (gauges_log_is_damaged(maintenance)) {
        return true;
    }
    // Behind a whole merge, it would keep the files that the merge replaces.
    return settings->rewrite_percentage > 0 && !maintenance->whole_merge.job.worker.started &&
           discount_padding(maintenance, size) >= (uint64_t)settings->rewrite_min_size &&
           maintenance->journal->committed.lsn > maintenance->usage.base_lsn &&
           (size - base) * 100 / size_max(base, 1) >= (uint64_t)settings->rewrite_percentage;
}

static bool save_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t changes = gauges_changes_since_save(maintenance);
    if (settings->save_rule_count == 0 || changes == 0) {
        return false;
    }
    int64_t age = clock_steady_milliseconds() - maintenance->jobs[STORE_SAVE].job.success_time;
    for (size_t index = 0; index < settings->save_rule_count; index++) {
        struct save_rule rule = settings->save_rules[index];
        if (changes >= (uint64_t)rule.changes && age / 1000 >= rule.seconds) {
            return true;
        }
    }
    return false;
}

void triggers_request_due(struct maintenance *maintenance) {
    static bool (*const is_due[])(const struct maintenance *) = {
        [STORE_CHECKPOINT] = checkpoint_is_due,
        [STORE_REWRITE] = rewrite_is_due,
        [STORE_SAVE] = save_is_due,
    };
    int64_t log_size = maintenance->settings->checkpoint_log_size;
    if (maintenance->journal != NULL && log_size > 0 &&
        maintenance_tail_bytes(maintenance) >= (uint64_t)log_size) {
        maintenance->burst_end_time = clock_steady_milliseconds() + BURST_PERIOD;
    }
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if ((maintenance->journal != NULL || kind == STORE_SAVE) &&
            job_is_available(&maintenance->jobs[kind].job) && is_due[kind](maintenance)) {
            maintenance_request(maintenance, kind);
        }
    }
}
