#include "storage/replay/checkpoint.h"

#include "storage/replay/replay.h"
#include "storage/replay/staging.h"

static bool replay_until_full(struct replay *replay, struct staging *staging, uint64_t lsn,
                              struct checkpoint_progress *progress, struct error *error) {
    uint64_t earlier_bytes = progress->committed_bytes;
    for (bool full = false; !full && replay->moment.lsn < lsn;) {
        uint64_t before = replay->bytes;
        enum wal_result result = replay_step(replay, error);
        if (result == WAL_END) {
            return wal_reader_fail_early_end(replay->reader, lsn, error);
        }
        if (result == WAL_FAILED || !worker_may_go_on(staging->setup->worker, error)) {
            return false;
        }
        atomic_store_explicit(&progress->replayed_bytes, earlier_bytes + replay->bytes,
                              memory_order_relaxed);
        if (progress->report != NULL) {
            replay_report(replay, progress->report, &staging->setup->logger);
        }
        full = staging_is_full(staging, replay->bytes - before);
    }
    return true;
}

static bool run_batch(struct staging *staging, uint64_t lsn, struct checkpoint_progress *progress,
                      struct error *error) {
    struct replay replay;
    bool ok = replay_open(&replay, staging->setup->folder, &staging->keys, error) &&
              replay_until_full(&replay, staging, lsn, progress, error) &&
              (replay.units == 0 || staging_commit(staging, &replay.moment, NULL, error));
    if (ok) {
        progress->committed_bytes += replay.bytes;
        progress->committed_lsn = replay.moment.lsn;
    }
    replay_close(&replay);
    return ok;
}

bool checkpoint_run(const struct job_setup *setup, struct snapshot *snapshot, uint64_t lsn,
                    struct checkpoint_progress *progress, struct error *error) {
    bool ok = true;
    while (ok && progress->committed_lsn < lsn) {
        struct staging staging;
        ok = staging_open(&staging, setup, snapshot, error) &&
             run_batch(&staging, lsn, progress, error);
        staging_close(&staging);
    }
    return ok;
}
