#include "storage/maintenance/jobs.h"

#include "storage/clock.h"
#include "storage/copies/outgoing.h"
#include "storage/maintenance/gauges.h"
#include "storage/maintenance/renewal.h"
#include "storage/maintenance/rescue.h"
#include "storage/maintenance/scrubbing.h"

// Answers the requests so far without a run.
static void answer(struct maintenance *maintenance, struct job *job, const struct error *failure) {
    job_begin(job);
    job_end(job, failure, &maintenance->logger);
}

struct run *jobs_prepare(struct maintenance *maintenance, struct scheduled_job *scheduled) {
    const struct store_settings *settings = maintenance->settings;
    scheduled->run = (struct run){
        .work = maintenance_work(maintenance, &scheduled->job.task),
        .snapshot = maintenance->snapshot,
        .retention = {settings->retain_generations, settings->retain_time},
        .dump_path = path_join(settings->directory, settings->dump_name),
    };
    return &scheduled->run;
}

bool jobs_launch(struct maintenance *maintenance, struct scheduled_job *scheduled,
                 task_function *function) {
    struct job *job = &scheduled->job;
    struct error error;
    job_begin(job);
    if (!task_start(&job->task, job->name, function, &scheduled->run, &maintenance->waker,
                    &error)) {
        job_end(job, &error, &maintenance->logger);
    }
    return job->task.started;
}

void jobs_start_checkpoint(struct maintenance *maintenance) {
    struct scheduled_job *checkpoint = &maintenance->jobs[STORE_CHECKPOINT];
    struct journal *journal = maintenance->journal;
    if (!job_is_waiting(&checkpoint->job)) {
        return;
    }
    if (maintenance->checkpoint_lsn >= maintenance->wanted_lsn) {
        answer(maintenance, &checkpoint->job, NULL);
    } else if (journal->progress.durable.lsn < maintenance->wanted_lsn) {
        journal_flush(journal);
        wal_writer_request_sync(journal->writer);
    } else {
        jobs_prepare(maintenance, checkpoint)->target = journal->progress.durable;
        jobs_launch(maintenance, checkpoint, run_checkpoint);
    }
}

void jobs_start_export(struct maintenance *maintenance, enum store_job kind) {
    struct scheduled_job *export = &maintenance->jobs[kind];
    // A warm-up that meets damage needs the files from which its snapshot can be rebuilt.
    bool must_wait = kind == STORE_REWRITE &&
                     (maintenance->warming_up || maintenance->journal->progress.roll_pending);
    if (!job_is_waiting(&export->job) || must_wait) {
        return;
    }
    if (export->checkpoint_ticket == 0) {
        export->checkpoint_ticket = maintenance_request(maintenance, STORE_CHECKPOINT);
        if (kind == STORE_SAVE) {
            maintenance->changes_at_save_request = maintenance->engine->statistics.changes;
        }
    }
    struct error error;
    enum store_outcome outcome =
        job_outcome(&maintenance->jobs[STORE_CHECKPOINT].job, export->checkpoint_ticket, &error);
    if (outcome == STORE_FAILED) {
        answer(maintenance, &export->job, &error);
    } else if (outcome == STORE_SUCCEEDED) {
        jobs_prepare(maintenance, export);
        jobs_launch(maintenance, export, kind == STORE_SAVE ? run_save : run_rewrite);
    }
}

void jobs_fail_waiting(struct maintenance *maintenance, const struct error *error) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (job_is_waiting(&maintenance->jobs[kind].job)) {
            answer(maintenance, &maintenance->jobs[kind].job, error);
        }
    }
}

static bool fork_save(struct maintenance *maintenance, struct run *run, struct error *error) {
    int64_t start = clock_steady_microseconds();
    bool forked =
        forked_save_start(&run->forked_save, maintenance->engine, run->dump_path.text, error);
    maintenance->forks += forked;
    maintenance->last_fork_microseconds = clock_steady_microseconds() - start;
    return forked;
}

void jobs_start_memory_only(struct maintenance *maintenance) {
    struct scheduled_job *save = &maintenance->jobs[STORE_SAVE];
    struct error error;
    if (job_is_waiting(&save->job)) {
        struct run *run = jobs_prepare(maintenance, save);
        maintenance->changes_at_save_request = maintenance->engine->statistics.changes;
        if (!fork_save(maintenance, run, &error)) {
            answer(maintenance, &save->job, &error);
        } else if (!jobs_launch(maintenance, save, run_forked_save)) {
            task_cancel(&save->job.task);
            (void)run_forked_save(run, &error); // only to end the child
        }
    }
    error_set(&error, ERROR_INVALID, "the server is memory-only, and has no log or snapshot");
    jobs_fail_waiting(maintenance, &error);
}

static void note_checkpoint(struct maintenance *maintenance) {
    const struct checkpoint_progress *progress = &maintenance->jobs[STORE_CHECKPOINT].run.progress;
    if (progress->committed_lsn > 0) {
        maintenance->checkpoint_lsn = progress->committed_lsn;
    }
    // A commit that reported a failure may have taken place, so the parts may add up short.
    struct wal_mark target = maintenance->jobs[STORE_CHECKPOINT].run.target;
    maintenance->checkpointed_bytes =
        progress->committed_lsn == target.lsn
            ? maintenance->recovered_bytes + target.bytes
            : maintenance->checkpointed_bytes + progress->committed_bytes;
}

void jobs_collect(struct maintenance *maintenance, enum store_job kind) {
    struct job *job = &maintenance->jobs[kind].job;
    struct error error;
    if (!job->task.started) {
        return;
    }
    bool ok = task_collect(&job->task, &error);
    if (kind == STORE_CHECKPOINT) {
        note_checkpoint(maintenance);
        maintenance->current_time = ok ? job->begin_time : maintenance->current_time;
    } else if (ok && kind == STORE_REWRITE) {
        ok = gauges_measure_log(maintenance, &error);
    } else if (ok) {
        maintenance->changes_at_save = maintenance->changes_at_save_request;
    }
    job_end(job, ok ? NULL : &error, &maintenance->logger);
    if (!ok && kind == STORE_CHECKPOINT && !snapshot_is_damaged(maintenance->snapshot)) {
        rescue_consider(maintenance, &error);
    }
}

void jobs_stop(struct maintenance *maintenance, enum store_job kind) {
    task_cancel(&maintenance->jobs[kind].job.task);
    jobs_collect(maintenance, kind);
}

void jobs_stop_snapshot_users(struct maintenance *maintenance) {
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        jobs_stop(maintenance, kind);
    }
    outgoing_copy_stop_all(maintenance);
    scrubbing_leave_snapshot(maintenance);
    renewal_stop(maintenance);
}

void jobs_stop_all(struct maintenance *maintenance) {
    scrubbing_stop(maintenance);
    jobs_stop_snapshot_users(maintenance);
}
