#include "storage/maintenance/merging.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"

enum {
    MOST_RUNS = 96,        // at which writers wait for an upper merge
    WEIGHING_PERIOD = 100, // milliseconds
    // Bytes a millisecond that writers may always add. A merge reads nothing while it folds a key.
    LEAST_WRITE_RATE = 4 * 1024,
    // The tail will be a run too. A longer one waits for a slow checkpoint, and not for merges.
    MOST_COUNTED_TAIL = 64 * 1024 * 1024,
};

static bool run_merge(void *context, struct error *error) {
    struct merge_job *job = context;
    thread_lower_priority();
    bool ok = snapshot_merge(job->snapshot, &job->merge, error);
    snapshot_tidy(job->snapshot);
    return ok;
}

static bool is_running(const struct merge_job *job) {
    return job->job.worker.started;
}

static void start(struct maintenance *maintenance, struct merge_job *job, struct merge_plan plan) {
    struct error error;
    job->snapshot = maintenance->snapshot;
    job->merge =
        (struct merge){plan, maintenance_batch_memory(maintenance), .worker = &job->job.worker};
    job_request(&job->job);
    job_begin(&job->job);
    if (!worker_start(&job->job.worker, job->job.name, run_merge, job, &maintenance->waker,
                      &error)) {
        job_end(&job->job, &error, &maintenance->logger);
    }
}

static void collect(struct maintenance *maintenance, struct merge_job *job) {
    struct error error;
    bool ok = worker_collect(&job->job.worker, &error);
    job_end(&job->job, ok ? NULL : &error, &maintenance->logger);
    if (ok) {
        logger_printf(&maintenance->logger, LEVEL_VERBOSE,
                      "Merged %" PRIu64 " bytes of the snapshot in %" PRId64 " ms",
                      job->merge.plan.raw_bytes, job->job.status.last_duration);
    }
}

// Warm-up holds the files that a whole merge would replace, so that waits unless it is urgent.
static void start_what_is_due(struct maintenance *maintenance) {
    struct snapshot *snapshot = maintenance->snapshot;
    struct merge_job *whole = &maintenance->whole_merge;
    struct merge_job *upper = &maintenance->upper_merge;
    struct merge_plan plan;
    if (is_running(upper)) {
        return;
    }
    uint64_t memory = maintenance_batch_memory(maintenance);
    uint64_t busy = is_running(whole) ? whole->merge.plan.newest : 0;
    bool is_burst = clock_steady_milliseconds() < maintenance->burst_end_time;
    if (job_is_available(&whole->job) && merge_plan_whole(snapshot, memory, is_burst, &plan) &&
        (!maintenance->warming_up || merge_plan_room(snapshot, NULL, 0) < 0)) {
        start(maintenance, whole, plan);
    } else if (job_is_available(&upper->job) &&
               (merge_plan_upper(snapshot, UPPER_MERGE_RUNS, busy, &plan) ||
                merge_plan_fold(snapshot, memory, is_burst, busy, &plan))) {
        start(maintenance, upper, plan);
    }
}

static bool run_tidying(void *snapshot, struct error *error) {
    (void)error;
    snapshot_tidy(snapshot);
    return true;
}

static void await_tidying(struct maintenance *maintenance) {
    if (maintenance->tidying.started) {
        (void)worker_collect(&maintenance->tidying, &(struct error){0});
    }
}

static void tidy(struct maintenance *maintenance) {
    struct error ignored; // the next poll tries again
    if (worker_has_ended(&maintenance->tidying)) {
        await_tidying(maintenance);
    }
    if (!maintenance->tidying.started && snapshot_is_untidy(maintenance->snapshot)) {
        (void)worker_start(&maintenance->tidying, "tidy", run_tidying, maintenance->snapshot,
                           &maintenance->waker, &ignored);
    }
}

static void measure_room(struct maintenance *maintenance) {
    const struct merge_job *whole = &maintenance->whole_merge;
    maintenance->merge_room = INT64_MAX;
    if (is_running(&maintenance->upper_merge) && maintenance->shape.run_count >= MOST_RUNS) {
        maintenance->merge_room = -1;
    } else if (is_running(whole)) {
        maintenance->merge_room =
            merge_plan_room(maintenance->snapshot, &whole->merge.plan, whole->merge.read_bytes) +
            (clock_steady_milliseconds() - whole->job.begin_time) * LEAST_WRITE_RATE;
    }
}

void merging_collect(struct maintenance *maintenance) {
    struct merge_job *jobs[] = {&maintenance->whole_merge, &maintenance->upper_merge};
    for (size_t index = 0; index < COUNT_OF(jobs); index++) {
        if (worker_has_ended(&jobs[index]->job.worker)) {
            collect(maintenance, jobs[index]);
        }
    }
}

// A poll follows every sync of the log, so the runs are weighed only when something has changed.
void merging_poll(struct maintenance *maintenance) {
    const struct merge_job *whole = &maintenance->whole_merge;
    uint64_t state = snapshot_change_count(maintenance->snapshot) + whole->job.answered +
                     maintenance->upper_merge.job.answered +
                     whole->merge.read_bytes / MERGE_BYTES_PER_WAKE;
    int64_t now = clock_steady_milliseconds();
    if (snapshot_is_damaged(maintenance->snapshot)) {
        maintenance->merge_room = INT64_MAX;
        return;
    }
    if (state != maintenance->weighed_state || now >= maintenance->next_weighing_time) {
        maintenance->weighed_state = state;
        maintenance->next_weighing_time = now + WEIGHING_PERIOD;
        maintenance_weigh(maintenance);
        start_what_is_due(maintenance);
        measure_room(maintenance);
    }
    tidy(maintenance);
}

void merging_stop(struct maintenance *maintenance) {
    struct merge_job *jobs[] = {&maintenance->whole_merge, &maintenance->upper_merge};
    for (size_t index = 0; index < COUNT_OF(jobs); index++) {
        if (is_running(jobs[index])) {
            worker_cancel(&jobs[index]->job.worker);
            collect(maintenance, jobs[index]);
        }
    }
    await_tidying(maintenance);
    maintenance->merge_room = INT64_MAX;
}

bool merging_is_behind(const struct maintenance *maintenance) {
    return maintenance->merge_room <
           (int64_t)size_min(maintenance_tail_bytes(maintenance), MOST_COUNTED_TAIL);
}
