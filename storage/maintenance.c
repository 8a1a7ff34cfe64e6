#include "storage/maintenance.h"

#include "storage/clock.h"
#include "storage/maintenance/gauges.h"
#include "storage/maintenance/jobs.h"
#include "storage/maintenance/repair.h"
#include "storage/maintenance/triggers.h"

enum {
    FINISH_POLL_MICROSECONDS = 500
};

void maintenance_init(struct maintenance *maintenance) {
    job_init(&maintenance->jobs[STORE_CHECKPOINT].job, "checkpoint");
    job_init(&maintenance->jobs[STORE_REWRITE].job, "rewrite");
    job_init(&maintenance->jobs[STORE_SAVE].job, "save");
    job_init(&maintenance->repair.job, "repair");
}

bool maintenance_start(struct maintenance *maintenance, uint64_t checkpoint_lsn,
                       uint64_t recovered_bytes, struct error *error) {
    maintenance->checkpoint_lsn = checkpoint_lsn;
    maintenance->recovered_bytes = recovered_bytes;
    if (!gauges_measure_log(maintenance, error)) {
        return false;
    }
    if (!maintenance->usage.has_base) {
        logger_printf(&maintenance->logger, LEVEL_WARNING,
                      "The log's base, or a segment after it, is missing. The snapshot covers it, "
                      "and a rewrite will replace it");
    }
    return true;
}

struct work maintenance_work(const struct maintenance *maintenance, const struct task *task) {
    return (struct work){
        .folder = maintenance->folder,
        .engine_settings = maintenance->engine->settings,
        .memory_limit = (uint64_t)maintenance->settings->checkpoint_memory,
        .logger = maintenance->logger,
        .task = task,
    };
}

struct wal_policy maintenance_wal_policy(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    return (struct wal_policy){settings->sync_policy, (uint64_t)settings->segment_size};
}

uint64_t maintenance_request(struct maintenance *maintenance, enum store_job job) {
    struct journal *journal = maintenance->journal;
    maintenance->jobs[job].checkpoint_ticket = 0;
    if (journal != NULL && job == STORE_CHECKPOINT) {
        maintenance->wanted_lsn = journal->committed.lsn;
    } else if (journal != NULL && job == STORE_REWRITE) {
        // With the base at the start of a segment, the older segments can be deleted whole.
        journal_flush(journal);
        wal_writer_request_roll(journal->writer);
        journal->progress.roll_pending = true;
    }
    waker_wake(&maintenance->waker);
    return job_request(&maintenance->jobs[job].job);
}

bool maintenance_poll(struct maintenance *maintenance, struct error *error) {
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (task_has_ended(&maintenance->jobs[kind].job.task)) {
            jobs_collect(maintenance, kind);
        }
    }
    triggers_request_due(maintenance);
    if (maintenance->journal == NULL) {
        jobs_start_memory_only(maintenance);
        return true;
    }
    if (snapshot_is_damaged(maintenance->snapshot)) {
        return repair_poll(maintenance, error);
    }
    jobs_start_checkpoint(maintenance);
    jobs_start_export(maintenance, STORE_REWRITE);
    jobs_start_export(maintenance, STORE_SAVE);
    return true;
}

static bool await_checkpoint(struct maintenance *maintenance, int64_t deadline) {
    const struct task *task = &maintenance->jobs[STORE_CHECKPOINT].job.task;
    while (task->started && !task_has_ended(task)) {
        if (clock_steady_milliseconds() >= deadline) {
            logger_printf(&maintenance->logger, LEVEL_NOTICE,
                          "No time for the last checkpoint; the next start will replay the log");
            return false;
        }
        clock_sleep_microseconds(FINISH_POLL_MICROSECONDS);
    }
    jobs_collect(maintenance, STORE_CHECKPOINT);
    return true;
}

void maintenance_finish(struct maintenance *maintenance, int64_t timeout) {
    int64_t deadline = clock_steady_milliseconds() + timeout;
    jobs_stop(maintenance, STORE_REWRITE);
    jobs_stop(maintenance, STORE_SAVE);
    if (maintenance->journal != NULL && timeout > 0 && await_checkpoint(maintenance, deadline) &&
        !snapshot_is_damaged(maintenance->snapshot)) {
        maintenance_request(maintenance, STORE_CHECKPOINT);
        jobs_start_checkpoint(maintenance);
        await_checkpoint(maintenance, deadline);
    }
    jobs_stop_all(maintenance);
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the server is stopping");
    jobs_fail_waiting(maintenance, &error);
}

void maintenance_release(struct maintenance *maintenance) {
    jobs_stop_all(maintenance);
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = NULL;
}
