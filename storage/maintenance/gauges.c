#include "storage/maintenance/gauges.h"

#include "engine/base/memory.h"
#include "storage/maintenance/merging.h"
#include "storage/maintenance/scrubbing.h"
#include "storage/system/clock.h"

bool gauges_measure_log(struct maintenance *maintenance, struct error *error) {
    const struct wal_progress *progress = &maintenance->journal->progress;
    struct wal_usage *usage = &maintenance->usage;
    bool ok = wal_measure(maintenance->folder->wal.text, usage, error);
    usage->segment_bytes -= size_min(usage->segment_bytes, progress->room);
    maintenance->file_bytes_at_usage = progress->file_bytes;
    maintenance->padding_at_usage = progress->padding_bytes;
    return ok;
}

uint64_t maintenance_tail_bytes(const struct maintenance *maintenance) {
    const struct scheduled_job *checkpoint = &maintenance->jobs[STORE_CHECKPOINT];
    uint64_t committed =
        checkpoint->job.worker.started ? checkpoint->assignment.progress.committed_bytes : 0;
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
    if (!checkpoint->job.worker.started) {
        return true;
    }
    // Writers go on at half the checkpoint's pace, rather than stop until it commits.
    uint64_t committed = checkpoint->assignment.progress.committed_bytes;
    return tail > limit + (checkpoint->assignment.progress.replayed_bytes - committed) / 2;
}

uint64_t gauges_log_bytes(const struct maintenance *maintenance) {
    return maintenance->usage.base_bytes + maintenance->usage.segment_bytes +
           maintenance->journal->progress.file_bytes - maintenance->file_bytes_at_usage;
}

uint64_t gauges_changes_since_save(const struct maintenance *maintenance) {
    return maintenance->engine->statistics.changes - maintenance->changes_at_save;
}

bool gauges_log_is_damaged(const struct maintenance *maintenance) {
    return !maintenance->usage.has_base || maintenance->needs_log_repair ||
           maintenance->healing_ticket > maintenance->jobs[STORE_REWRITE].job.succeeded;
}

static void describe_copies(const struct maintenance *maintenance, struct store_status *status) {
    status->checkpoint_age = (clock_steady_milliseconds() - maintenance->current_time) / 1000;
    struct snapshot_shape shape = snapshot_shape(maintenance->snapshot);
    status->snapshot_bytes = shape.bytes;
    status->snapshot_used_bytes = shape.used_bytes;
    status->snapshot_runs = shape.run_count;
    status->written_patches = maintenance->written_patches;
    status->fetched_large_keys = maintenance->fetched_large_keys;
    status->merges_are_behind = merging_is_behind(maintenance);
    status->snapshot_damaged = snapshot_is_damaged(maintenance->snapshot);
    status->log_damaged = gauges_log_is_damaged(maintenance);
    status->disk_errors += maintenance->journal->progress.refusals;
}

void maintenance_describe(const struct maintenance *maintenance, struct store_status *status) {
    for (size_t kind = 0; kind < STORE_JOB_COUNT; kind++) {
        status->jobs[kind] = job_status(&maintenance->jobs[kind].job);
        status->disk_errors += status->jobs[kind].system_failures;
    }
    status->repair = job_status(&maintenance->repair.job);
    status->whole_merge = job_status(&maintenance->whole_merge.job);
    status->upper_merge = job_status(&maintenance->upper_merge.job);
    status->memory_budget = maintenance->budget.total;
    status->batch_memory = maintenance_batch_memory(maintenance);
    status->process_memory_limit = maintenance->process_limit;
    status->scrub = scrubbing_status(maintenance);
    status->disk_errors += status->repair.system_failures + status->whole_merge.system_failures +
                           status->upper_merge.system_failures + status->scrub.job.system_failures +
                           maintenance->log_repair.status.system_failures;
    status->changes_since_save = gauges_changes_since_save(maintenance);
    status->forks = maintenance->forks;
    status->last_fork_microseconds = maintenance->last_fork_microseconds;
    if (maintenance->journal != NULL) {
        status->checkpoint_lsn = maintenance->checkpoint_lsn;
        status->tail_bytes = maintenance_tail_bytes(maintenance);
        status->base_lsn = maintenance->usage.base_lsn;
        status->base_bytes = maintenance->usage.base_bytes;
        status->log_bytes = gauges_log_bytes(maintenance);
    }
    if (maintenance->journal != NULL && maintenance->snapshot != NULL) {
        describe_copies(maintenance, status);
    }
}
