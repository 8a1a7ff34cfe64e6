#include "storage/runs.h"

#include <inttypes.h>

#include "storage/export.h"
#include "storage/rebuild.h"

bool run_checkpoint(void *context, struct error *error) {
    struct run *run = context;
    thread_lower_priority();
    if (!checkpoint_run(&run->work, run->snapshot, run->target.lsn, &run->progress, error)) {
        return false;
    }
    logger_printf(&run->work.logger, LEVEL_VERBOSE, "Checkpointed up to LSN %" PRIu64,
                  run->target.lsn);
    return true;
}

static void warn_of_filters(const struct run *run, uint64_t filter_count) {
    if (filter_count > 0) {
        logger_printf(&run->work.logger, LEVEL_WARNING,
                      "%s holds Bloom filters (%" PRIu64 "): Redis can load it only with the "
                      "RedisBloom module",
                      run->dump_path.text, filter_count);
    }
}

// With no path, it writes a base of the log.
static bool export_snapshot(const struct run *run, const char *path, uint64_t *filter_count,
                            struct error *error) {
    thread_lower_priority();
    struct snapshot_view *view = snapshot_view_open(run->snapshot, error);
    if (view == NULL) {
        return false;
    }
    const struct snapshot_meta *meta = snapshot_view_meta(view);
    struct path base = wal_base_path(run->work.folder->wal.text, meta->moment.lsn);
    path = path != NULL ? path : base.text;
    bool ok = export_view(view, path, run->work.task, NULL, filter_count, error);
    if (ok) {
        logger_printf(&run->work.logger, LEVEL_NOTICE,
                      "Wrote %s with %" PRIu64 " keys, as of LSN %" PRIu64, path,
                      snapshot_meta_key_count(meta), meta->moment.lsn);
    }
    snapshot_view_close(view);
    return ok;
}

bool run_rewrite(void *context, struct error *error) {
    const struct run *run = context;
    return export_snapshot(run, NULL, &(uint64_t){0}, error) &&
           wal_apply_retention(run->work.folder->wal.text, run->retention, error);
}

bool run_save(void *context, struct error *error) {
    const struct run *run = context;
    uint64_t filter_count = 0;
    if (!export_snapshot(run, run->dump_path.text, &filter_count, error)) {
        return false;
    }
    warn_of_filters(run, filter_count);
    return true;
}

bool run_forked_save(void *context, struct error *error) {
    struct run *run = context;
    if (!forked_save_wait(&run->forked_save, run->work.task, error)) {
        struct path temporary = path_temporary(run->dump_path.text);
        struct error ignored;
        (void)path_remove(temporary.text, &ignored); // a child that was killed leaves it behind
        return false;
    }
    logger_printf(&run->work.logger, LEVEL_NOTICE, "Wrote %s", run->dump_path.text);
    warn_of_filters(run, run->forked_save.filter_count);
    return true;
}

static bool install(struct run *run, struct error *error) {
    run->renewed = rebuild_install(&run->work, error);
    if (run->renewed == NULL) {
        snapshot_condemn(run->snapshot);
    }
    return run->renewed != NULL;
}

bool run_repair(void *context, struct error *error) {
    struct run *run = context;
    return rebuild_from_log(&run->work, run->target.lsn, error) && install(run, error);
}

bool run_compaction(void *context, struct error *error) {
    struct run *run = context;
    if (!rebuild_from_snapshot(&run->work, run->snapshot, error) || !install(run, error)) {
        return false;
    }
    logger_printf(&run->work.logger, LEVEL_NOTICE,
                  "Compacted the snapshot from %" PRIu64 " to %" PRIu64 " bytes",
                  snapshot_size(run->snapshot), snapshot_size(run->renewed));
    return true;
}

bool run_trim(void *context, struct error *error) {
    const struct run *run = context;
    return snapshot_trim(run->snapshot, run->work.folder->snapshot.text, error);
}
