#include "storage/maintenance.h"

#include "engine/base/memory.h"
#include "storage/clock.h"
#include "storage/rebuild.h"

enum {
    FINISH_POLL_MICROSECONDS = 500
};

static struct scheduled_job *checkpoint_of(struct maintenance *maintenance) {
    return &maintenance->jobs[STORE_CHECKPOINT];
}

void maintenance_init(struct maintenance *maintenance) {
    job_init(&maintenance->jobs[STORE_CHECKPOINT].job, "checkpoint");
    job_init(&maintenance->jobs[STORE_REWRITE].job, "rewrite");
    job_init(&maintenance->jobs[STORE_SAVE].job, "save");
    job_init(&maintenance->repair.job, "repair");
}

static bool measure_log(struct maintenance *maintenance, struct error *error) {
    const struct wal_progress *progress = &maintenance->journal->progress;
    struct wal_usage *usage = &maintenance->usage;
    bool ok = wal_measure(maintenance->folder->wal.text, usage, error);
    usage->segment_bytes -= size_min(usage->segment_bytes, progress->room);
    maintenance->file_bytes_at_usage = progress->file_bytes;
    return ok;
}

bool maintenance_start(struct maintenance *maintenance, uint64_t checkpoint_lsn,
                       uint64_t recovered_bytes, struct error *error) {
    maintenance->checkpoint_lsn = checkpoint_lsn;
    maintenance->recovered_bytes = recovered_bytes;
    if (!measure_log(maintenance, error)) {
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

// Sizes and status
// ---------------------------------------------------------------------------------

uint64_t maintenance_tail_bytes(const struct maintenance *maintenance) {
    const struct scheduled_job *checkpoint = &maintenance->jobs[STORE_CHECKPOINT];
    uint64_t committed =
        checkpoint->job.task.started ? checkpoint->run.progress.committed_bytes : 0;
    return maintenance->recovered_bytes + maintenance->journal->committed.bytes -
           maintenance->checkpointed_bytes - committed;
}

bool maintenance_is_behind(const struct maintenance *maintenance) {
    const struct scheduled_job *checkpoint = &maintenance->jobs[STORE_CHECKPOINT];
    uint64_t limit = (uint64_t)maintenance->settings->max_tail;
    uint64_t tail = maintenance_tail_bytes(maintenance);
    if (limit == 0 || tail <= limit) {
        return false;
    }
    if (!checkpoint->job.task.started) {
        return true;
    }
    // Writers go on at half the checkpoint's pace, rather than stop until it commits.
    uint64_t committed = checkpoint->run.progress.committed_bytes;
    return tail > limit + (checkpoint->run.progress.replayed_bytes - committed) / 2;
}

static uint64_t log_bytes(const struct maintenance *maintenance) {
    return maintenance->usage.base_bytes + maintenance->usage.segment_bytes +
           maintenance->journal->progress.file_bytes - maintenance->file_bytes_at_usage;
}

static uint64_t changes_since_save(const struct maintenance *maintenance) {
    return maintenance->engine->statistics.changes - maintenance->changes_at_save;
}

void maintenance_describe(const struct maintenance *maintenance, struct store_status *status) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        status->jobs[kind] = job_status(&maintenance->jobs[kind].job);
    }
    status->changes_since_save = changes_since_save(maintenance);
    if (maintenance->journal != NULL) {
        status->checkpoint_lsn = maintenance->checkpoint_lsn;
        status->tail_bytes = maintenance_tail_bytes(maintenance);
        status->base_lsn = maintenance->usage.base_lsn;
        status->base_bytes = maintenance->usage.base_bytes;
        status->log_bytes = log_bytes(maintenance);
    }
}

// Requests
// -----------------------------------------------------------------------------------------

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

static bool checkpoint_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t tail = maintenance_tail_bytes(maintenance);
    int64_t age = clock_steady_milliseconds() - maintenance->jobs[STORE_CHECKPOINT].job.end_time;
    return tail > 0 &&
           ((settings->checkpoint_log_size > 0 &&
             tail >= (uint64_t)settings->checkpoint_log_size) ||
            (settings->checkpoint_interval > 0 && age / 1000 >= settings->checkpoint_interval) ||
            maintenance_is_behind(maintenance));
}

static bool rewrite_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t size = log_bytes(maintenance);
    uint64_t base = maintenance->usage.base_bytes;
    if (!maintenance->usage.has_base) {
        return true;
    }
    return settings->rewrite_percentage > 0 && size >= (uint64_t)settings->rewrite_min_size &&
           maintenance->journal->committed.lsn > maintenance->usage.base_lsn &&
           (size - base) * 100 / size_max(base, 1) >= (uint64_t)settings->rewrite_percentage;
}

static bool save_is_due(const struct maintenance *maintenance) {
    const struct store_settings *settings = maintenance->settings;
    uint64_t changes = changes_since_save(maintenance);
    if (settings->save_rule_count == 0 || changes == 0) {
        return false;
    }
    int64_t age = clock_unix_milliseconds() / 1000 -
                  maintenance->jobs[STORE_SAVE].job.status.last_success_time;
    for (size_t index = 0; index < settings->save_rule_count; index++) {
        struct save_rule rule = settings->save_rules[index];
        if (changes >= (uint64_t)rule.changes && age > rule.seconds) {
            return true;
        }
    }
    return false;
}

static void request_what_is_due(struct maintenance *maintenance) {
    static bool (*const is_due[])(const struct maintenance *) = {
        [STORE_CHECKPOINT] = checkpoint_is_due,
        [STORE_REWRITE] = rewrite_is_due,
        [STORE_SAVE] = save_is_due,
    };
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if ((maintenance->journal != NULL || kind == STORE_SAVE) &&
            job_is_available(&maintenance->jobs[kind].job) && is_due[kind](maintenance)) {
            maintenance_request(maintenance, kind);
        }
    }
}

// Starting
// -----------------------------------------------------------------------------------------

// Answers the requests so far without a run.
static void answer(struct maintenance *maintenance, struct job *job, const struct error *failure) {
    job_begin(job);
    job_end(job, failure, &maintenance->logger);
}

static struct run *prepare(struct maintenance *maintenance, struct scheduled_job *scheduled) {
    const struct store_settings *settings = maintenance->settings;
    scheduled->run = (struct run){
        .work = maintenance_work(maintenance, &scheduled->job.task),
        .snapshot = maintenance->snapshot,
        .retention = {settings->retain_generations, settings->retain_time},
        .dump_path = path_join(settings->directory, settings->dump_name),
    };
    return &scheduled->run;
}

static bool launch(struct maintenance *maintenance, struct scheduled_job *scheduled,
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

static void start_checkpoint(struct maintenance *maintenance) {
    struct scheduled_job *checkpoint = checkpoint_of(maintenance);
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
        prepare(maintenance, checkpoint)->target = journal->progress.durable;
        launch(maintenance, checkpoint, run_checkpoint);
    }
}

static void start_export(struct maintenance *maintenance, enum store_job kind) {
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
        job_outcome(&checkpoint_of(maintenance)->job, export->checkpoint_ticket, &error);
    if (outcome == STORE_FAILED) {
        answer(maintenance, &export->job, &error);
    } else if (outcome == STORE_SUCCEEDED) {
        prepare(maintenance, export);
        launch(maintenance, export, kind == STORE_SAVE ? run_save : run_rewrite);
    }
}

static void fail_waiting_jobs(struct maintenance *maintenance, const struct error *error) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (job_is_waiting(&maintenance->jobs[kind].job)) {
            answer(maintenance, &maintenance->jobs[kind].job, error);
        }
    }
}

static void start_memory_only_jobs(struct maintenance *maintenance) {
    struct scheduled_job *save = &maintenance->jobs[STORE_SAVE];
    struct error error;
    if (job_is_waiting(&save->job)) {
        struct run *run = prepare(maintenance, save);
        maintenance->changes_at_save_request = maintenance->engine->statistics.changes;
        if (!forked_save_start(&run->forked_save, maintenance->engine, run->dump_path.text,
                               &error)) {
            answer(maintenance, &save->job, &error);
        } else if (!launch(maintenance, save, run_forked_save)) {
            task_cancel(&save->job.task);
            (void)run_forked_save(run, &error); // only to end the child
        }
    }
    error_set(&error, ERROR_INVALID, "the server is memory-only, and has no log or snapshot");
    fail_waiting_jobs(maintenance, &error);
}

// Collecting
// ---------------------------------------------------------------------------------------

static void note_checkpoint(struct maintenance *maintenance) {
    const struct checkpoint_progress *progress = &checkpoint_of(maintenance)->run.progress;
    if (progress->committed_lsn > 0) {
        maintenance->checkpoint_lsn = progress->committed_lsn;
    }
    // A commit that reported a failure may have taken place, so a sum of the parts could fall
    // short.
    struct wal_mark target = checkpoint_of(maintenance)->run.target;
    maintenance->checkpointed_bytes =
        progress->committed_lsn == target.lsn
            ? maintenance->recovered_bytes + target.bytes
            : maintenance->checkpointed_bytes + progress->committed_bytes;
}

// Waits for the job, if it runs.
static void collect(struct maintenance *maintenance, enum store_job kind) {
    struct job *job = &maintenance->jobs[kind].job;
    struct error error;
    if (!job->task.started) {
        return;
    }
    bool ok = task_collect(&job->task, &error);
    if (kind == STORE_CHECKPOINT) {
        note_checkpoint(maintenance);
    } else if (ok && kind == STORE_REWRITE) {
        ok = measure_log(maintenance, &error);
    } else if (ok) {
        maintenance->changes_at_save = maintenance->changes_at_save_request;
    }
    job_end(job, ok ? NULL : &error, &maintenance->logger);
}

static void stop_job(struct maintenance *maintenance, enum store_job kind) {
    task_cancel(&maintenance->jobs[kind].job.task);
    collect(maintenance, kind);
}

static void stop_jobs(struct maintenance *maintenance) {
    struct task *repair = &maintenance->repair.job.task;
    struct error ignored;
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        stop_job(maintenance, kind);
    }
    if (repair->started) {
        task_cancel(repair);
        (void)task_collect(repair, &ignored);
    }
}

// Repair
// -------------------------------------------------------------------------------------------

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
    stop_jobs(maintenance);
    maintenance->checkpoint_lsn = mark.lsn;
    maintenance->checkpointed_bytes = mark.bytes;
    return rebuild_from_log(&work, mark.lsn, error) && install_rebuilt(maintenance, error);
}

static bool poll_repair(struct maintenance *maintenance, struct error *error) {
    struct job *job = &maintenance->repair.job;
    if (task_has_ended(&job->task)) {
        bool rebuilt = task_collect(&job->task, error);
        job_end(job, rebuilt ? NULL : error, &maintenance->logger);
        if (rebuilt) {
            return install_rebuilt(maintenance, error);
        }
        fail_waiting_jobs(maintenance, error);
    } else if (job_is_available(job) && !maintenance->warming_up) {
        stop_jobs(maintenance);
        job_request(job);
        prepare(maintenance, &maintenance->repair)->target.lsn = maintenance->checkpoint_lsn;
        launch(maintenance, &maintenance->repair, run_repair);
    }
    return true;
}

bool maintenance_poll(struct maintenance *maintenance, struct error *error) {
    for (enum store_job kind = 0; kind < STORE_JOB_COUNT; kind++) {
        if (task_has_ended(&maintenance->jobs[kind].job.task)) {
            collect(maintenance, kind);
        }
    }
    request_what_is_due(maintenance);
    if (maintenance->journal == NULL) {
        start_memory_only_jobs(maintenance);
        return true;
    }
    if (snapshot_is_damaged(maintenance->snapshot)) {
        return poll_repair(maintenance, error);
    }
    start_checkpoint(maintenance);
    start_export(maintenance, STORE_REWRITE);
    start_export(maintenance, STORE_SAVE);
    return true;
}

// Stopping
// -----------------------------------------------------------------------------------------

static bool await_checkpoint(struct maintenance *maintenance, int64_t deadline) {
    const struct task *task = &checkpoint_of(maintenance)->job.task;
    while (task->started && !task_has_ended(task)) {
        if (clock_steady_milliseconds() >= deadline) {
            logger_printf(&maintenance->logger, LEVEL_NOTICE,
                          "No time for the last checkpoint; the next start will replay the log");
            return false;
        }
        clock_sleep_microseconds(FINISH_POLL_MICROSECONDS);
    }
    collect(maintenance, STORE_CHECKPOINT);
    return true;
}

void maintenance_finish(struct maintenance *maintenance, int64_t timeout) {
    int64_t deadline = clock_steady_milliseconds() + timeout;
    stop_job(maintenance, STORE_REWRITE);
    stop_job(maintenance, STORE_SAVE);
    if (maintenance->journal != NULL && timeout > 0 && await_checkpoint(maintenance, deadline) &&
        !snapshot_is_damaged(maintenance->snapshot)) {
        maintenance_request(maintenance, STORE_CHECKPOINT);
        start_checkpoint(maintenance);
        await_checkpoint(maintenance, deadline);
    }
    stop_jobs(maintenance);
    struct error error;
    error_set(&error, ERROR_CANCELLED, "the server is stopping");
    fail_waiting_jobs(maintenance, &error);
}

void maintenance_release(struct maintenance *maintenance) {
    stop_jobs(maintenance);
    snapshot_close(maintenance->snapshot);
    maintenance->snapshot = NULL;
}
