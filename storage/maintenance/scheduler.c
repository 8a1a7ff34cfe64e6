#include "storage/maintenance/scheduler.h"

#include "storage/maintenance/gauges.h"
#include "storage/maintenance/log_repair.h"
#include "storage/maintenance/merging.h"
#include "storage/maintenance/scrubbing.h"
#include "storage/maintenance/snapshot_repair.h"
#include "storage/system/clock.h"

// Answers the requests so far without a run.
static void answer(struct maintenance *maintenance, struct job *job, const struct error *failure) {
    job_begin(job);
    job_end(job, failure, &maintenance->logger);
}

struct assignment *scheduler_prepare(struct maintenance *maintenance,
                                     struct scheduled_job *scheduled) {
    const struct store_settings *settings = maintenance->settings;
    scheduled->assignment = (struct assignment){
        .setup = maintenance_job_setup(maintenance, &scheduled->job.worker),
        .snapshot = maintenance->snapshot,
        .retention = {settings->retain_generations, settings->retain_time,
                      settings->retain_for_archive},
        .dump_path = path_join(settings->directory, settings->dump_name),
    };
    return &scheduled->assignment;
}

bool scheduler_launch(struct maintenance *maintenance, struct scheduled_job *scheduled,
                      worker_function *function) {
    struct job *job = &scheduled->job;
    struct error error;
    job_begin(job);
    if (!worker_start(&job->worker, job->name, function, &scheduled->assignment,
                      &maintenance->waker, &error)) {
        job_end(job, &error, &maintenance->logger);
    }
    return job->worker.started;
}

void scheduler_start_checkpoint(struct maintenance *maintenance) {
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
        struct assignment *assignment = scheduler_prepare(maintenance, checkpoint);
        assignment->target = journal->progress.durable;
        // The request for a huge unit has just been freed, and its replay will take as much again.
        if (journal->largest_unit > maintenance->budget.batch) {
            assignment->release_memory = maintenance->release_memory;
        }
        journal->largest_unit = 0;
        scheduler_launch(maintenance, checkpoint, routine_checkpoint);
    }
}

void scheduler_start_export(struct maintenance *maintenance, enum store_job kind) {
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
        scheduler_prepare(maintenance, export);
        scheduler_launch(maintenance, export, kind == STORE_SAVE ? routine_save : routine_rewrite);
    }
}

void scheduler_fail_waiting(struct maintenance *maintenance, const struct error *error) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (job_is_waiting(&maintenance->jobs[kind].job)) {
            answer(maintenance, &maintenance->jobs[kind].job, error);
        }
    }
}

static bool fork_save(struct maintenance *maintenance, struct assignment *assignment,
                      struct error *error) {
    int64_t start = clock_steady_microseconds();
    bool forked = forked_save_start(&assignment->forked_save, maintenance->engine,
                                    assignment->dump_path.text, error);
    maintenance->forks += forked;
    maintenance->last_fork_microseconds = clock_steady_microseconds() - start;
    return forked;
}

void scheduler_start_memory_only(struct maintenance *maintenance) {
    struct scheduled_job *save = &maintenance->jobs[STORE_SAVE];
    struct error error;
    if (job_is_waiting(&save->job)) {
        struct assignment *assignment = scheduler_prepare(maintenance, save);
        maintenance->changes_at_save_request = maintenance->engine->statistics.changes;
        if (!fork_save(maintenance, assignment, &error)) {
            answer(maintenance, &save->job, &error);
        } else if (!scheduler_launch(maintenance, save, routine_forked_save)) {
            worker_cancel(&save->job.worker);
            (void)routine_forked_save(assignment, &error); // only to end the child
        }
    }
    error_set(&error, ERROR_INVALID, "the server is memory-only, and has no log or snapshot");
    scheduler_fail_waiting(maintenance, &error);
}

static void note_checkpoint(struct maintenance *maintenance) {
    const struct checkpoint_progress *progress =
        &maintenance->jobs[STORE_CHECKPOINT].assignment.progress;
    if (progress->committed_lsn > 0) {
        maintenance->checkpoint_lsn = progress->committed_lsn;
    }
    maintenance->last_written_bytes = progress->written_bytes;
    maintenance->written_patches += progress->written_patches;
    maintenance->fetched_large_keys += progress->fetched_large_keys;
    // A commit that reported a failure may have taken place, so the parts may add up short.
    struct wal_mark target = maintenance->jobs[STORE_CHECKPOINT].assignment.target;
    maintenance->checkpointed_bytes =
        progress->committed_lsn == target.lsn
            ? maintenance->recovered_bytes + target.bytes
            : maintenance->checkpointed_bytes + progress->committed_bytes;
}

void scheduler_collect(struct maintenance *maintenance, enum store_job kind) {
    struct job *job = &maintenance->jobs[kind].job;
    struct error error;
    if (!job->worker.started) {
        return;
    }
    bool ok = worker_collect(&job->worker, &error);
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
        log_repair_consider(maintenance, &error);
    }
}

void scheduler_stop(struct maintenance *maintenance, enum store_job kind) {
    worker_cancel(&maintenance->jobs[kind].job.worker);
    scheduler_collect(maintenance, kind);
}

void scheduler_stop_snapshot_users(struct maintenance *maintenance) {
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        scheduler_stop(maintenance, kind);
    }
    if (maintenance->copies != NULL) {
        maintenance->stop_copies(maintenance);
    }
    scrubbing_leave_snapshot(maintenance);
    merging_stop(maintenance);
    snapshot_repair_stop(maintenance);
}

void scheduler_stop_all(struct maintenance *maintenance) {
    scrubbing_stop(maintenance);
    scheduler_stop_snapshot_users(maintenance);
}
