#include "storage/start/rebuild.h"

#include <inttypes.h>

#include "storage/replay/checkpoint.h"
#include "storage/snapshot/copy.h"
#include "storage/snapshot/export.h"
#include "storage/system/clock.h"
#include "storage/wal/appender.h"
#include "storage/wal/base.h"

static size_t configured_databases(const struct job_setup *setup) {
    return (size_t)setup->engine_settings.database_count;
}

static struct snapshot *create_temporary(const struct job_setup *setup, struct error *error) {
    struct path path = path_temporary(setup->folder->snapshot.text);
    if (!path_remove(path.text, error) || !directory_create(path.text, error)) {
        return NULL;
    }
    return snapshot_create(path.text, &setup->folder->id, configured_databases(setup), error);
}

// After a failure, whose error is the one to report.
static void remove_temporary(const char *final_path) {
    struct path path = path_temporary(final_path);
    struct error ignored;
    (void)path_remove(path.text, &ignored);
}

static bool create_log(const struct job_setup *setup, struct snapshot *snapshot, uint64_t lsn,
                       struct error *error) {
    struct path directory = path_temporary(setup->folder->wal.text);
    struct path base = wal_base_path(directory.text, lsn);
    struct snapshot_view *view = snapshot_view_open(snapshot, error);
    struct key_progress progress = {&setup->logger, "Writing the log's base", progress_start(), 0};
    bool ok = view != NULL && directory_create(directory.text, error) &&
              export_view(view, base.text, setup->worker, &progress, &(uint64_t){0}, error) &&
              appender_create_log(directory.text, &setup->folder->id, lsn, error) &&
              path_rename(directory.text, setup->folder->wal.text, error);
    snapshot_view_close(view);
    return ok;
}

static bool move_into_place(const struct job_setup *setup, struct error *error) {
    const char *path = setup->folder->snapshot.text;
    struct path temporary = path_temporary(path);
    return directory_replace(temporary.text, path, error) && path_remove(temporary.text, error);
}

// The log comes first. A crash between the two renames leaves a log alone, from which the next
// start rebuilds; a snapshot alone always means that a log has been lost.
bool rebuild_store(const struct job_setup *setup, struct load *load, uint64_t lsn,
                   struct error *error) {
    struct snapshot *snapshot = create_temporary(setup, error);
    bool ok = snapshot != NULL &&
              (load == NULL || load_into_snapshot(load, setup, snapshot, lsn, error)) &&
              create_log(setup, snapshot, lsn, error);
    snapshot_close(snapshot);
    if (!ok) {
        remove_temporary(setup->folder->wal.text);
        remove_temporary(setup->folder->snapshot.text);
    }
    return ok && move_into_place(setup, error);
}

bool rebuild_first_store(const struct job_setup *setup, struct load *load, struct error *error) {
    return rebuild_store(setup, load, 0, error);
}

static bool rebuild_from_base(const struct job_setup *setup, uint64_t base_lsn, uint64_t lsn,
                              struct error *error) {
    struct path base = wal_base_path(setup->folder->wal.text, base_lsn);
    struct base_stamp stamp = {0};
    struct source source = {0};
    struct omissions none = {0};
    struct load load = {
        .source = &source,
        .options = {.limit = NO_MOMENT_LIMIT, .omissions = &none, .logger = setup->logger},
    };
    struct progress report = progress_start();
    struct checkpoint_progress progress = {.report = &report};
    logger_printf(&setup->logger, LEVEL_NOTICE, "Rebuilding the snapshot from %s", base.text);
    struct snapshot *snapshot = create_temporary(setup, error);
    bool ok = snapshot != NULL &&
              base_verify_stamp(base.text, &setup->folder->id, base_lsn, &stamp, error) &&
              source_open(&source, base.text, true, error);
    load.replication = stamp.replication;
    ok = ok && load_into_snapshot(&load, setup, snapshot, base_lsn, error) &&
         (lsn == REBUILD_NEWEST_BASE || checkpoint_run(setup, snapshot, lsn, &progress, error));
    source_close(&source);
    snapshot_close(snapshot);
    return ok;
}

bool rebuild_from_log(const struct job_setup *setup, uint64_t lsn, struct error *error) {
    struct wal_catalog catalog;
    bool rebuilt = false;
    int64_t start_time = clock_steady_milliseconds();
    if (wal_catalog_read(&catalog, setup->folder->wal.text, error)) {
        error_set(error, ERROR_DAMAGED, "%s: the base is missing", setup->folder->wal.text);
    }
    for (size_t index = catalog.bases.count;
         index-- > 0 && !rebuilt && error->kind == ERROR_DAMAGED;) {
        uint64_t base_lsn = catalog.bases.files[index].lsn;
        if (base_lsn > lsn) {
            continue;
        }
        rebuilt = rebuild_from_base(setup, base_lsn, lsn, error);
        if (!rebuilt && index > 0) {
            logger_printf(&setup->logger, LEVEL_WARNING, "%s", error->message);
        }
    }
    wal_catalog_release(&catalog);
    if (!rebuilt) {
        remove_temporary(setup->folder->snapshot.text);
        return error_prefix(error, "cannot rebuild the snapshot");
    }
    logger_printf(&setup->logger, LEVEL_NOTICE, "The snapshot has been rebuilt in %" PRId64 " ms",
                  clock_steady_milliseconds() - start_time);
    return true;
}

bool rebuild_from_snapshot(const struct job_setup *setup, struct snapshot *snapshot,
                           struct error *error) {
    struct path path = path_temporary(setup->folder->snapshot.text);
    bool ok = path_remove(path.text, error) && directory_create(path.text, error) &&
              snapshot_copy(snapshot, path.text, setup->worker, error);
    if (!ok) {
        remove_temporary(setup->folder->snapshot.text);
    }
    return ok;
}

struct snapshot *rebuild_install(const struct job_setup *setup, struct error *error) {
    if (!move_into_place(setup, error)) {
        return NULL;
    }
    return snapshot_open(setup->folder->snapshot.text, &setup->folder->id,
                         configured_databases(setup), error);
}
