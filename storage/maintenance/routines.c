#include "storage/maintenance/routines.h"

#include <inttypes.h>

#include "storage/folder/dump_file.h"
#include "storage/snapshot/export.h"
#include "storage/start/rebuild.h"

bool routine_checkpoint(void *context, struct error *error) {
    struct assignment *assignment = context;
    thread_give_way();
    if (assignment->release_memory != NULL) {
        assignment->release_memory(assignment->setup.worker->waker.context);
    }
    if (!checkpoint_run(&assignment->setup, assignment->snapshot, assignment->target.lsn,
                        &assignment->progress, error)) {
        return false;
    }
    logger_printf(&assignment->setup.logger, LEVEL_VERBOSE, "Checkpointed up to LSN %" PRIu64,
                  assignment->target.lsn);
    return true;
}

static bool publish_dump(const struct assignment *assignment, struct export_needs needs,
                         struct error *error) {
    const struct job_setup *setup = &assignment->setup;
    const char *path = assignment->dump_path.text;
    if (!dump_file_publish(setup->custody, &setup->folder->id, path, error)) {
        return false;
    }
    logger_printf(&setup->logger, LEVEL_NOTICE, "Saved to %s", path);
    if (needs.has_field_expiries) {
        logger_printf(&setup->logger, LEVEL_WARNING, "%s " RDB_12_WARNING, path);
    }
    if (needs.filter_count > 0) {
        logger_printf(&setup->logger, LEVEL_WARNING,
                      "%s holds Bloom filters (%" PRIu64 "): Redis can load it only with the "
                      "RedisBloom module",
                      path, needs.filter_count);
    }
    return true;
}

// With no path, it writes a base of the log.
static bool export_snapshot(const struct assignment *assignment, const char *path,
                            struct export_needs *needs, struct error *error) {
    thread_lower_priority();
    struct snapshot_view *view = snapshot_view_open(assignment->snapshot);
    const struct snapshot_meta *meta = snapshot_view_meta(view);
    struct path base = wal_base_path(assignment->setup.folder->wal.text, meta->moment.lsn);
    path = path != NULL ? path : base.text;
    bool ok = export_view(view, path, assignment->setup.worker, NULL, needs, error);
    if (ok) {
        logger_printf(&assignment->setup.logger, LEVEL_NOTICE,
                      "Wrote %s with %" PRIu64 " keys, as of LSN %" PRIu64, path,
                      snapshot_meta_key_count(meta), meta->moment.lsn);
    }
    snapshot_view_close(view);
    return ok;
}

bool routine_rewrite(void *context, struct error *error) {
    const struct assignment *assignment = context;
    return export_snapshot(assignment, NULL, &(struct export_needs){0}, error) &&
           wal_apply_retention(assignment->setup.folder, assignment->retention,
                               &assignment->setup.logger, error);
}

bool routine_save(void *context, struct error *error) {
    const struct assignment *assignment = context;
    struct export_needs needs = {0};
    struct path staged = dump_file_staged_path(assignment->dump_path.text);
    return export_snapshot(assignment, staged.text, &needs, error) &&
           publish_dump(assignment, needs, error);
}

bool routine_forked_save(void *context, struct error *error) {
    struct assignment *assignment = context;
    if (!forked_save_wait(&assignment->forked_save, assignment->setup.worker, error)) {
        struct path temporary =
            path_temporary(dump_file_staged_path(assignment->dump_path.text).text);
        struct error ignored;
        (void)path_remove(temporary.text, &ignored); // a child that was killed leaves it behind
        return false;
    }
    return publish_dump(assignment, assignment->forked_save.needs, error);
}

bool routine_repair(void *context, struct error *error) {
    struct assignment *assignment = context;
    snapshot_tidy(assignment->snapshot); // a file that is mapped keeps its space when it is deleted
    assignment->rebuilt = rebuild_from_log(&assignment->setup, assignment->target.lsn, error);
    return assignment->rebuilt != NULL;
}
