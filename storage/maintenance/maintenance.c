#include "storage/maintenance/maintenance.h"

#include "storage/maintenance/archivers.h"
#include "storage/maintenance/gauges.h"
#include "storage/maintenance/log_repair.h"
#include "storage/maintenance/merging.h"
#include "storage/maintenance/scheduler.h"
#include "storage/maintenance/scrubbing.h"
#include "storage/maintenance/snapshot_repair.h"
#include "storage/maintenance/triggers.h"
#include "storage/system/clock.h"

enum {
    FINISH_POLL_MICROSECONDS = 500
};

void maintenance_init(struct maintenance *maintenance) {
    job_init(&maintenance->jobs[STORE_CHECKPOINT].job, "checkpoint");
    job_init(&maintenance->jobs[STORE_REWRITE].job, "rewrite");
    job_init(&maintenance->jobs[STORE_SAVE].job, "save");
    job_init(&maintenance->repair.job, "repair");
    job_init(&maintenance->whole_merge.job, "whole merge");
    job_init(&maintenance->upper_merge.job, "upper merge");
    job_init(&maintenance->scrub.job, "scrub");
    job_init(&maintenance->log_repair, "log repair");
    maintenance->merge_room = INT64_MAX;
    maintenance->process_limit = memory_limit_of_process();
    maintenance_weigh(maintenance);
}

bool maintenance_start(struct maintenance *maintenance, uint64_t checkpoint_lsn,
                       uint64_t recovered_bytes, struct error *error) {
    maintenance->checkpoint_lsn = checkpoint_lsn;
    maintenance->recovered_bytes = recovered_bytes;
    maintenance->needs_log_repair = false;
    maintenance->healing_ticket = 0;
    maintenance_weigh(maintenance);
    maintenance->current_time = clock_steady_milliseconds();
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

void maintenance_weigh(struct maintenance *maintenance) {
    if (maintenance->snapshot != NULL) {
        maintenance->shape = snapshot_shape(maintenance->snapshot);
    }
    maintenance->budget =
        memory_budget_for(maintenance->shape.data_bytes,
                          (uint64_t)maintenance->settings->max_memory, maintenance->process_limit);
    if (maintenance->journal != NULL) {
        maintenance->journal->pending_limit = maintenance->budget.log;
    }
}

uint64_t maintenance_batch_memory(const struct maintenance *maintenance) {
    int64_t chosen = maintenance->settings->checkpoint_memory;
    return chosen > 0 ? (uint64_t)chosen : maintenance->budget.batch;
}

struct job_setup maintenance_job_setup(const struct maintenance *maintenance,
                                       const struct worker *worker) {
    return (struct job_setup){
        .folder = maintenance->folder,
        .custody = maintenance->custody,
        .engine_settings = maintenance->engine->settings,
        .memory_limit = maintenance_batch_memory(maintenance),
        .large_key_size = (uint64_t)maintenance->settings->large_key_size,
        .logger = maintenance->logger,
        .worker = worker,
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

void maintenance_heal_log(struct maintenance *maintenance, const struct error *damage) {
    logger_printf(&maintenance->logger, LEVEL_WARNING,
                  "The log is damaged, and will be rewritten: %s", damage->message);
    maintenance->healing_ticket = maintenance_request(maintenance, STORE_REWRITE);
}

void maintenance_poll(struct maintenance *maintenance) {
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (worker_has_ended(&maintenance->jobs[kind].job.worker)) {
            scheduler_collect(maintenance, kind);
        }
    }
    if (maintenance->journal != NULL) {
        merging_collect(maintenance);
    }
    triggers_request_due(maintenance);
    if (maintenance->journal == NULL) {
        scheduler_start_memory_only(maintenance);
        return;
    }
    if (maintenance_tail_bytes(maintenance) == 0) {
        maintenance->current_time = clock_steady_milliseconds();
    }
    archivers_poll(maintenance);
    log_repair_poll(maintenance);
    snapshot_repair_poll(maintenance);
    scrubbing_poll(maintenance);
    merging_poll(maintenance);
    if (!snapshot_is_damaged(maintenance->snapshot)) {
        scheduler_start_checkpoint(maintenance);
        scheduler_start_export(maintenance, STORE_REWRITE);
        scheduler_start_export(maintenance, STORE_SAVE);
    }
}

static bool await_checkpoint(struct maintenance *maintenance, int64_t deadline) {
    const struct worker *worker = &maintenance->jobs[STORE_CHECKPOINT].job.worker;
    while (worker->started && !worker_has_ended(worker)) {
        if (clock_steady_milliseconds() >= deadline) {
            logger_printf(&maintenance->logger, LEVEL_NOTICE,
                          "No time for the last checkpoint; the next start will replay the log");
            return false;
        }
        clock_sleep_microseconds(FINISH_POLL_MICROSECONDS);
    }
    scheduler_collect(maintenance, STORE_CHECKPOINT);
    return true;
}

void maintenance_finish(struct maintenance *maintenance, int64_t timeout) {
    int64_t deadline = clock_steady_milliseconds() + timeout;
    scheduler_stop(maintenance, STORE_REWRITE);
    scheduler_stop(maintenance, STORE_SAVE);
    snapshot_repair_stop(maintenance);
    merging_stop(maintenance);
    if (maintenance->journal != NULL && timeout > 0 && await_checkpoint(maintenance, deadline) &&
        !snapshot_is_damaged(maintenance->snapshot)) {
        maintenance_request(maintenance, STORE_CHECKPOINT);
        scheduler_start_checkpoint(maintenance);
        await_checkpoint(maintenance, deadline);
    }
    scheduler_stop_all(maintenance);
    log_repair_finish(maintenance); // whatever the timeout, as the next start depends on it
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the server is stopping");
    scheduler_fail_waiting(maintenance, &error);
}

void maintenance_release(struct maintenance *maintenance) {
    scheduler_stop_all(maintenance);
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = NULL;
}
