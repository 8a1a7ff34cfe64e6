#include "storage/maintenance/renewal.h"

#include "storage/maintenance/jobs.h"
#include "storage/maintenance/rescue.h"
#include "storage/maintenance/scrubbing.h"
#include "storage/rebuild.h"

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
        (void)task_collect(&maintenance->disposal, &(struct error){0});
    }
}

// Its files are deleted already, so closing it frees their blocks, which can take seconds.
static void dispose_of_retired(struct maintenance *maintenance) {
    struct error ignored; // the next poll tries again
    if (task_has_ended(&maintenance->disposal)) {
        await_disposal(maintenance);
    }
    if (maintenance->retired != NULL && !snapshot_has_views(maintenance->retired) &&
        !maintenance->disposal.started &&
        task_start(&maintenance->disposal, "dispose", close_snapshot, maintenance->retired,
                   &maintenance->waker, &ignored)) {
        maintenance->retired = NULL;
    }
}

// Waits for it. Returns whether it succeeded.
static bool collect(struct maintenance *maintenance, struct scheduled_job *renewal,
                    struct error *error) {
    bool ok = task_collect(&renewal->job.task, error);
    job_end(&renewal->job, ok ? NULL : error, &maintenance->logger);
    if (ok && renewal->run.renewed != NULL) {
        scrubbing_leave_snapshot(maintenance);
        maintenance->retired = maintenance->snapshot;
        maintenance->snapshot = renewal->run.renewed;
    }
    return ok;
}

static void start(struct maintenance *maintenance, struct scheduled_job *renewal,
                  task_function *run) {
    job_request(&renewal->job);
    jobs_prepare(maintenance, renewal)->target.lsn = maintenance->checkpoint_lsn;
    jobs_launch(maintenance, renewal, run);
}

static bool is_idle(const struct maintenance *maintenance) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (maintenance->jobs[kind].job.task.started) {
            return false;
        }
    }
    return !renewal_blocks_jobs(maintenance);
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

void renewal_poll(struct maintenance *maintenance) {
    struct error error;
    if (task_has_ended(&maintenance->compaction.job.task)) {
        (void)collect(maintenance, &maintenance->compaction, &error);
    }
    if (task_has_ended(&maintenance->trim.job.task)) {
        (void)collect(maintenance, &maintenance->trim, &error);
    }
    if (task_has_ended(&maintenance->repair.job.task) &&
        !collect(maintenance, &maintenance->repair, &error)) {
        jobs_fail_waiting(maintenance, &error);
        rescue_consider(maintenance, &error);
    }
    dispose_of_retired(maintenance);
    if (maintenance->warming_up) {
        return; // the serving engine still reads this snapshot, and repairs it by itself
    }
    if (!snapshot_is_damaged(maintenance->snapshot)) {
        if (is_idle(maintenance) && compaction_is_due(maintenance)) {
            start(maintenance, &maintenance->compaction, run_compaction);
        } else if (is_idle(maintenance) && trim_is_due(maintenance)) {
            start(maintenance, &maintenance->trim, run_trim);
        }
    } else if (job_is_available(&maintenance->repair.job)) {
        jobs_stop_snapshot_users(maintenance);
        start(maintenance, &maintenance->repair, run_repair);
    }
}

bool renewal_blocks_jobs(const struct maintenance *maintenance) {
    return snapshot_is_damaged(maintenance->snapshot) || maintenance->compaction.job.task.started ||
           maintenance->repair.job.task.started || maintenance->trim.job.task.started;
}

static void stop(struct maintenance *maintenance, struct scheduled_job *renewal) {
    if (renewal->job.task.started) {
        task_cancel(&renewal->job.task);
        (void)collect(maintenance, renewal, &(struct error){0});
    }
}

void renewal_cancel(struct maintenance *maintenance) {
    stop(maintenance, &maintenance->compaction);
    stop(maintenance, &maintenance->repair);
    stop(maintenance, &maintenance->trim);
}

void renewal_stop(struct maintenance *maintenance) {
    renewal_cancel(maintenance);
    await_disposal(maintenance);
    snapshot_close(maintenance->retired);
    maintenance->retired = NULL;
}

bool maintenance_repair_now(struct maintenance *maintenance, struct wal_mark mark,
                            struct error *error) {
    struct work work = maintenance_work(maintenance, NULL);
    struct job *job = &maintenance->repair.job;
    jobs_stop_all(maintenance);
    maintenance->checkpoint_lsn = mark.lsn;
    maintenance->checkpointed_bytes = mark.bytes;
    job_request(job);
    job_begin(job);
    struct snapshot *rebuilt =
        rebuild_from_log(&work, mark.lsn, error) ? rebuild_install(&work, error) : NULL;
    job_end(job, rebuilt != NULL ? NULL : error, &maintenance->logger);
    if (rebuilt == NULL) {
        return false;
    }
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = rebuilt;
    return true;
}
