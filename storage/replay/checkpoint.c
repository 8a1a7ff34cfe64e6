#include "storage/replay/checkpoint.h"

#include "storage/replay/replay.h"
#include "storage/replay/staging.h"
#include "storage/snapshot/merge.h"

struct checkpoint {
    const struct job_setup *setup;
    struct snapshot *snapshot;
    uint64_t lsn;
    struct checkpoint_progress *progress;
    bool is_done;
    uint64_t largest_value; // in memory
};

static bool replay_until_full(struct checkpoint *checkpoint, struct replay *replay,
                              struct staging *staging, struct error *error) {
    struct checkpoint_progress *progress = checkpoint->progress;
    const struct job_setup *setup = checkpoint->setup;
    uint64_t earlier_bytes = progress->committed_bytes;
    for (bool full = false; !full && replay->moment.lsn < checkpoint->lsn;) {
        uint64_t before = replay->bytes;
        enum wal_result result = replay_step(replay, error);
        if (result == WAL_END) {
            checkpoint->is_done = true;
            return checkpoint->lsn == END_OF_LOG ||
                   wal_reader_fail_early_end(replay->reader, checkpoint->lsn, error);
        }
        if (result == WAL_FAILED || !worker_may_go_on(setup->worker, error)) {
            return false;
        }
        atomic_store_explicit(&progress->replayed_bytes, earlier_bytes + replay->bytes,
                              memory_order_relaxed);
        if (progress->report != NULL) {
            replay_report(replay, progress->report, &setup->logger);
            worker_report(setup->worker, "Replaying", earlier_bytes + replay->bytes, 0);
        }
        full = staging_is_full(staging, replay->bytes - before);
    }
    checkpoint->is_done = replay->moment.lsn >= checkpoint->lsn;
    return true;
}

// Each batch writes a changed key whole, so beside a large one it takes in more of the log.
static bool run_batch(struct checkpoint *checkpoint, struct error *error) {
    struct checkpoint_progress *progress = checkpoint->progress;
    bool trusts_counts = !snapshot_is_draft(checkpoint->snapshot);
    struct staging staging;
    struct replay replay;
    staging_open(&staging, checkpoint->setup, checkpoint->snapshot, checkpoint->largest_value / 4);
    bool ok =
        replay_open(&replay, checkpoint->setup->folder, &staging.keys, trusts_counts, error) &&
        replay_until_full(checkpoint, &replay, &staging, error);
    replay_stop_reading(&replay); // which may hold a large unit
    ok =
        ok && (replay.units == 0 || staging_commit(&staging, &replay.moment, replay.counts, error));
    if (ok) {
        progress->written_bytes += staging.written_bytes;
        progress->written_patches += staging.written_patches;
        progress->fetched_large_keys += staging.keys.large_fetches;
        progress->committed_bytes += replay.bytes;
        progress->committed_lsn = replay.moment.lsn;
    }
    checkpoint->largest_value = staging.keys.largest_fetch;
    replay_close(&replay);
    staging_close(&staging);
    return ok;
}

// Nobody else knows of a draft, so its builder merges it.
static bool merge_what_is_due(const struct checkpoint *checkpoint, struct error *error) {
    const struct job_setup *setup = checkpoint->setup;
    for (;;) {
        struct merge merge = {.memory = setup->memory_limit, .worker = setup->worker};
        if (!merge_plan_whole(checkpoint->snapshot, merge.memory, true, &merge.plan) &&
            !merge_plan_upper(checkpoint->snapshot, UPPER_MERGE_RUNS, 0, &merge.plan)) {
            return true;
        }
        if (!snapshot_merge(checkpoint->snapshot, &merge, error)) {
            return false;
        }
    }
}

bool checkpoint_run(const struct job_setup *setup, struct snapshot *snapshot, uint64_t lsn,
                    struct checkpoint_progress *progress, struct error *error) {
    struct checkpoint checkpoint = {setup, snapshot, lsn, progress, false, 0};
    bool is_draft = snapshot_is_draft(snapshot);
    bool ok = true;
    while (ok && !checkpoint.is_done) {
        ok = run_batch(&checkpoint, error) &&
             (!is_draft || checkpoint.is_done || merge_what_is_due(&checkpoint, error));
    }
    return ok && (!is_draft || progress->committed_bytes == 0 ||
                  snapshot_recount(snapshot, setup->worker, error));
}
