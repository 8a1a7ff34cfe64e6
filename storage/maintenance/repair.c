#include "storage/maintenance/repair.h"

#include "storage/maintenance/jobs.h"
#include "storage/rebuild.h"

static bool install_rebuilt(struct maintenance *maintenance, struct error *error) {
    struct work work = maintenance_work(maintenance, NULL);
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = rebuild_install(&work, error);
    if (maintenance->snapshot != NULL) {
        logger_printf(&maintenance->logger, LEVEL_NOTICE, "The snapshot has been rebuilt");
    }
    return maintenance->snapshot != NULL;
}

bool maintenance_repair_now(struct maintenance *maintenance, struct wal_mark mark,
                            struct error *error) {
    struct work work = maintenance_work(maintenance, NULL);
    jobs_stop_all(maintenance);
    maintenance->checkpoint_lsn = mark.lsn;
    maintenance->checkpointed_bytes = mark.bytes;
    return rebuild_from_log(&work, mark.lsn, error) && install_rebuilt(maintenance, error);
}

bool repair_poll(struct maintenance *maintenance, struct error *error) {
    struct job *job = &maintenance->repair.job;
    if (task_has_ended(&job->task)) {
        bool rebuilt = task_collect(&job->task, error);
        job_end(job, rebuilt ? NULL : error, &maintenance->logger);
        if (rebuilt) {
            return install_rebuilt(maintenance, error);
        }
        jobs_fail_waiting(maintenance, error);
    } else if (job_is_available(job) && !maintenance->warming_up) {
        jobs_stop_all(maintenance);
        job_request(job);
        jobs_prepare(maintenance, &maintenance->repair)->target.lsn = maintenance->checkpoint_lsn;
        jobs_launch(maintenance, &maintenance->repair, run_repair);
    }
    return true;
}
