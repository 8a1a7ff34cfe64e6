#include "storage/maintenance/snapshot_repair.h"

#include "storage/maintenance/log_repair.h"
#include "storage/maintenance/scheduler.h"
#include "storage/start/rebuild.h"

static void install(struct maintenance *maintenance, struct snapshot *rebuilt) {
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = rebuilt;
    maintenance_weigh(maintenance);
}

// Waits for it. Returns whether it succeeded.
static bool collect(struct maintenance *maintenance, struct error *error) {
    struct scheduled_job *repair = &maintenance->repair;
    bool ok = worker_collect(&repair->job.worker, error);
    job_end(&repair->job, ok ? NULL : error, &maintenance->logger);
    if (ok) {
        install(maintenance, repair->assignment.rebuilt);
    }
    return ok;
}

void snapshot_repair_poll(struct maintenance *maintenance) {
    struct scheduled_job *repair = &maintenance->repair;
    struct error error;
    if (worker_has_ended(&repair->job.worker) && !collect(maintenance, &error)) {
        scheduler_fail_waiting(maintenance, &error);
        log_repair_consider(maintenance, &error);
    }
    // During warm-up the serving engine still reads this snapshot, and repairs it by itself.
    if (!maintenance->warming_up && snapshot_is_damaged(maintenance->snapshot) &&
        job_is_available(&repair->job)) {
        scheduler_stop_snapshot_users(maintenance);
        job_request(&repair->job);
        scheduler_prepare(maintenance, repair)->target.lsn = maintenance->checkpoint_lsn;
        scheduler_launch(maintenance, repair, routine_repair);
    }
}

void snapshot_repair_stop(struct maintenance *maintenance) {
    if (maintenance->repair.job.worker.started) {
        worker_cancel(&maintenance->repair.job.worker);
        (void)collect(maintenance, &(struct error){0});
    }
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
    struct snapshot *rebuilt = rebuild_from_log(&setup, mark.lsn, error);
    job_end(job, rebuilt != NULL ? NULL : error, &maintenance->logger);
    if (rebuilt != NULL) {
        install(maintenance, rebuilt);
    } else {
        snapshot_condemn(maintenance->snapshot); // its files may be gone
    }
    return rebuilt != NULL;
}
