#include "storage/maintenance/snapshot_repair.h"

#include "storage/maintenance/log_repair.h"
#include "storage/maintenance/scheduler.h"
#include "storage/maintenance/scrubbing.h"
#include "storage/start/rebuild.h"

enum {
    // Steady updates alone take the file to three times its data, as LMDB keeps two older versions.
    COMPACTION_RATIO = 4,
    COMPACTION_MIN_GAIN = 8 * 1024 * 1024,
    TRIM_MIN_GAIN = 16 * 1024 * 1024,
    CALM_TAIL = 256 * 1024, // with more, the next large checkpoint is near, and reuses the memory
};

static bool close_snapshot(void *snapshot, struct error *error) {
    (void)error;
    snapshot_close(snapshot);
    return true;
}

static void await_disposal(struct maintenance *maintenance) {
    if (maintenance->disposal.started) {
        (void)worker_collect(&maintenance->disposal, &(struct error){0});
    }
}

// Its files are deleted already, so closing it frees their blocks, which can take seconds.
static void dispose_of_retired(struct maintenance *maintenance) {
    struct error ignored; // the next poll tries again
    if (worker_has_ended(&maintenance->disposal)) {
        await_disposal(maintenance);
    }
    if (maintenance->retired != NULL && !snapshot_has_views(maintenance->retired) &&
        !maintenance->disposal.started &&
        worker_start(&maintenance->disposal, "dispose", close_snapshot, maintenance->retired,
                     &maintenance->waker, &ignored)) {
        maintenance->retired = NULL;
    }
}

// Waits for it. Returns whether it succeeded.
static bool collect(struct maintenance *maintenance, struct scheduled_job *renewal,
                    struct error *error) {
    bool ok = worker_collect(&renewal->job.worker, error);
    job_end(&renewal->job, ok ? NULL : error, &maintenance->logger);
    if (ok && renewal->assignment.renewed != NULL) {
        scrubbing_leave_snapshot(maintenance);
        maintenance->retired = maintenance->snapshot;
        maintenance->snapshot = renewal->assignment.renewed;
    }
    return ok;
}

static void start(struct maintenance *maintenance, struct scheduled_job *renewal,
                  worker_function *routine) {
    job_request(&renewal->job);
    scheduler_prepare(maintenance, renewal)->target.lsn = maintenance->checkpoint_lsn;
    scheduler_launch(maintenance, renewal, routine);
}

static bool is_idle(const struct maintenance *maintenance) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (maintenance->jobs[kind].job.worker.started) {
            return false;
        }
    }
    return !snapshot_repair_blocks_jobs(maintenance);
}

static bool trim_is_due(const struct maintenance *maintenance) {
    return snapshot_spare_bytes(maintenance->snapshot) >= TRIM_MIN_GAIN &&
           maintenance_tail_bytes(maintenance) < CALM_TAIL &&
           !snapshot_has_views(maintenance->snapshot) &&
           !job_is_waiting(&maintenance->jobs[STORE_REWRITE].job) &&
           !job_is_waiting(&maintenance->jobs[STORE_SAVE].job) && maintenance->copies == NULL;
}

static bool compaction_is_due(const struct maintenance *maintenance) {
    uint64_t size = snapshot_size(maintenance->snapshot);
    uint64_t used = snapshot_used_bytes(maintenance->snapshot);
    return size / COMPACTION_RATIO > used && size - used >= COMPACTION_MIN_GAIN &&
           maintenance->retired == NULL && job_is_available(&maintenance->compaction.job);
}

void snapshot_repair_poll(struct maintenance *maintenance) {
    struct error error;
    if (worker_has_ended(&maintenance->compaction.job.worker)) {
        (void)collect(maintenance, &maintenance->compaction, &error);
    }
    if (worker_has_ended(&maintenance->trim.job.worker)) {
        (void)collect(maintenance, &maintenance->trim, &error);
    }
    if (worker_has_ended(&maintenance->repair.job.worker) &&
        !collect(maintenance, &maintenance->repair, &error)) {
        scheduler_fail_waiting(maintenance, &error);
        log_repair_consider(maintenance, &error);
    }
    dispose_of_retired(maintenance);
    if (maintenance->warming_up) {
        return; // the serving engine still reads this snapshot, and repairs it by itself
    }
    if (!snapshot_is_damaged(maintenance->snapshot)) {
        if (is_idle(maintenance) && compaction_is_due(maintenance)) {
            start(maintenance, &maintenance->compaction, routine_compaction);
        } else if (is_idle(maintenance) && trim_is_due(maintenance)) {
            start(maintenance, &maintenance->trim, routine_trim);
        }
    } else if (job_is_available(&maintenance->repair.job)) {
        scheduler_stop_snapshot_users(maintenance);
        start(maintenance, &maintenance->repair, routine_repair);
    }
}

bool snapshot_repair_blocks_jobs(const struct maintenance *maintenance) {
    return snapshot_is_damaged(maintenance->snapshot) ||
           maintenance->compaction.job.worker.started || maintenance->repair.job.worker.started ||
           maintenance->trim.job.worker.started;
}

static void stop(struct maintenance *maintenance, struct scheduled_job *renewal) {
    if (renewal->job.worker.started) {
        worker_cancel(&renewal->job.worker);
        (void)collect(maintenance, renewal, &(struct error){0});
    }
}

void snapshot_repair_cancel(struct maintenance *maintenance) {
    stop(maintenance, &maintenance->compaction);
    stop(maintenance, &maintenance->repair);
    stop(maintenance, &maintenance->trim);
}

void snapshot_repair_stop(struct maintenance *maintenance) {
    snapshot_repair_cancel(maintenance);
    await_disposal(maintenance);
    snapshot_close(maintenance->retired);
    maintenance->retired = NULL;
}

bool maintenance_repair_now(struct maintenance *maintenance, struct wal_mark mark,
                            struct error *error) {
    struct job_setup setup = maintenance_job_setup(maintenance, NULL);
    struct job *job = &maintenance->repair.job;
    scheduler_stop_all(maintenance);
    maintenance->checkpoint_lsn = mark.lsn;
    maintenance->checkpointed_bytes = mark.bytes;
    job_request(job);
    job_begin(job);
    struct snapshot *rebuilt =
        rebuild_from_log(&setup, mark.lsn, error) ? rebuild_install(&setup, error) : NULL;
    job_end(job, rebuilt != NULL ? NULL : error, &maintenance->logger);
    if (rebuilt == NULL) {
        return false;
    }
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = rebuilt;
    return true;
}
