#include "storage/maintenance/scrubbing.h"

#include "engine/base/memory.h"
#include "storage/maintenance/gauges.h"
#include "storage/snapshot/scrub.h"
#include "storage/system/clock.h"
#include "storage/wal/scrub.h"

// Seconds. A server that is restarted more often than scrub-interval must still be scrubbed.
enum {
    LATEST_FIRST_PASS = 60
};

static bool scrub_log(void *context, struct error *error) {
    struct scrub_pass *pass = context;
    return wal_scrub(pass->folder->wal.text, &pass->folder->id, pass->durable_lsn, &pass->pace,
                     error);
}

static bool scrub_snapshot(void *context, struct error *error) {
    struct scrub_pass *pass = context;
    return snapshot_scrub(pass->snapshot, &pass->pace, error);
}

static bool is_due(const struct maintenance *maintenance) {
    const struct scrub_pass *pass = &maintenance->scrub;
    int64_t interval = maintenance->settings->scrub_interval;
    int64_t wait =
        pass->job.answered == 0 && interval > LATEST_FIRST_PASS ? LATEST_FIRST_PASS : interval;
    return interval > 0 && !maintenance->warming_up &&
           (clock_steady_milliseconds() - pass->job.end_time) / 1000 >= wait;
}

static void end_pass(struct maintenance *maintenance, const struct error *failure) {
    maintenance->scrub.part = SCRUB_IDLE;
    job_end(&maintenance->scrub.job, failure, &maintenance->logger);
}

static void start_part(struct maintenance *maintenance, worker_function *routine) {
    struct scrub_pass *pass = &maintenance->scrub;
    struct error error;
    if (!worker_start(&pass->job.worker, pass->job.name, routine, pass, &maintenance->waker,
                      &error)) {
        end_pass(maintenance, &error);
    }
}

static void begin_pass(struct maintenance *maintenance) {
    struct scrub_pass *pass = &maintenance->scrub;
    job_request(&pass->job);
    job_begin(&pass->job);
    pass->part = SCRUB_LOG;
    pass->finding.kind = ERROR_NONE;
    pass->folder = maintenance->folder;
    pass->durable_lsn = maintenance->journal->progress.durable.lsn;
    pass->expected_bytes = gauges_log_bytes(maintenance) + maintenance->shape.bytes;
    pass->pace.worker = &pass->job.worker;
    pass->pace.bytes = 0;
    start_part(maintenance, scrub_log);
}

// The snapshot remembers its own damage, which starts a repair.
static void collect_part(struct maintenance *maintenance) {
    struct scrub_pass *pass = &maintenance->scrub;
    struct error error;
    if (!worker_collect(&pass->job.worker, &error)) {
        if (error.kind == ERROR_CANCELLED) {
            return;
        }
        pass->finding = error;
        pass->errors++;
        if (error.kind == ERROR_DAMAGED && pass->part == SCRUB_LOG) {
            maintenance_heal_log(maintenance, &error);
        }
    }
    if (pass->part == SCRUB_LOG) {
        pass->part = SCRUB_SNAPSHOT;
    } else {
        end_pass(maintenance, pass->finding.kind != ERROR_NONE ? &pass->finding : NULL);
    }
}

void scrubbing_poll(struct maintenance *maintenance) {
    struct scrub_pass *pass = &maintenance->scrub;
    pass->pace.bytes_per_second = maintenance->settings->scrub_rate;
    if (maintenance->settings->scrub_interval == 0) {
        scrubbing_stop(maintenance);
    }
    if (worker_has_ended(&pass->job.worker)) {
        collect_part(maintenance);
    }
    if (pass->part == SCRUB_IDLE && is_due(maintenance)) {
        begin_pass(maintenance);
    } else if (pass->part == SCRUB_SNAPSHOT && !pass->job.worker.started &&
               !snapshot_is_damaged(maintenance->snapshot)) {
        pass->snapshot = maintenance->snapshot;
        start_part(maintenance, scrub_snapshot);
    }
}

static void stop_part(struct maintenance *maintenance) {
    if (maintenance->scrub.job.worker.started) {
        worker_cancel(&maintenance->scrub.job.worker);
        collect_part(maintenance);
    }
}

void scrubbing_leave_snapshot(struct maintenance *maintenance) {
    if (maintenance->scrub.part == SCRUB_SNAPSHOT) {
        stop_part(maintenance);
    }
}

void scrubbing_stop(struct maintenance *maintenance) {
    stop_part(maintenance);
    if (maintenance->scrub.part != SCRUB_IDLE) {
        struct error error;
        error_set(&error, ERROR_CANCELLED, "cancelled");
        end_pass(maintenance, &error);
    }
}

struct store_scrub_status scrubbing_status(const struct maintenance *maintenance) {
    const struct scrub_pass *pass = &maintenance->scrub;
    uint64_t bytes = pass->pace.bytes;
    return (struct store_scrub_status){
        .job = job_status(&pass->job),
        .bytes = bytes,
        .percent = pass->part == SCRUB_IDLE
                       ? 0
                       : size_min(bytes * 100 / size_max(pass->expected_bytes, 1), 99),
        .errors = pass->errors,
    };
}
