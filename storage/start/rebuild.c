#include "storage/start/rebuild.h"

#include <inttypes.h>

#include "storage/snapshot/export.h"
#include "storage/system/clock.h"
#include "storage/wal/appender.h"
#include "storage/wal/base.h"

static struct snapshot *create_draft(const struct job_setup *setup, struct error *error) {
    return snapshot_create(setup->folder->snapshot.text, &setup->folder->id,
                           &setup->engine_settings, error);
}

static bool create_log(const struct job_setup *setup, struct snapshot *snapshot, uint64_t lsn,
                       struct error *error) {
    struct path directory = path_temporary(setup->folder->wal.text);
    struct path base = wal_base_path(directory.text, lsn);
    struct snapshot_view *view = snapshot_view_open(snapshot);
    struct key_progress progress = {&setup->logger, "Writing the log's base", progress_start(), 0};
    snapshot_view_refuse_twins(view);
    bool ok =
        directory_create(directory.text, error) &&
        export_view(view, base.text, setup->worker, &progress, &(struct export_needs){0}, error) &&
        appender_create_log(directory.text, &setup->folder->id, lsn, error) &&
        path_rename(directory.text, setup->folder->wal.text, error);
    snapshot_view_close(view);
    if (!ok) {
        (void)path_remove(directory.text,
                          &(struct error){0}); // the first error is the one to report
    }
    return ok;
}

// The log comes first. A crash between the two renames leaves a log alone, from which the next
// start rebuilds; a snapshot alone always means that a log has been lost.
bool rebuild_store(const struct job_setup *setup, struct load *load, uint64_t lsn,
                   struct error *error) {
    struct snapshot *snapshot = create_draft(setup, error);
    bool ok = snapshot != NULL &&
              (load == NULL || load_into_snapshot(load, setup, snapshot, lsn, error)) &&
              (create_log(setup, snapshot, lsn, error) ||
               (load != NULL && load_blame_source(load, error))) &&
              snapshot_publish(snapshot, error);
    snapshot_close(snapshot);
    return ok;
}

bool rebuild_first_store(const struct job_setup *setup, struct load *load, struct error *error) {
    return rebuild_store(setup, load, 0, error);
}

static struct snapshot *draft_from_base(const struct job_setup *setup, uint64_t base_lsn,
                                        uint64_t lsn, struct error *error) {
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
    struct snapshot *snapshot = create_draft(setup, error);
    bool ok = snapshot != NULL &&
              base_verify_stamp(base.text, &setup->folder->id, base_lsn, &stamp, error) &&
              source_open(&source, base.text, true, error);
    load.replication = stamp.replication;
    ok = ok && load_into_snapshot(&load, setup, snapshot, base_lsn, error) &&
         checkpoint_run(setup, snapshot, lsn, &progress, error);
    source_close(&source);
    if (!ok) {
        snapshot_close(snapshot);
    }
    return ok ? snapshot : NULL;
}

static struct snapshot *draft_from_any_base(const struct job_setup *setup,
                                            const struct wal_file_list *bases, uint64_t lsn,
                                            struct error *error) {
    struct snapshot *draft = NULL;
    error_set(error, ERROR_DAMAGED, "%s: the base is missing", setup->folder->wal.text);
    for (size_t index = bases->count;
         index-- > 0 && draft == NULL && error->kind == ERROR_DAMAGED;) {
        if (bases->files[index].lsn > lsn) {
            continue;
        }
        draft = draft_from_base(setup, bases->files[index].lsn, lsn, error);
        if (draft == NULL && index > 0) {
            logger_printf(&setup->logger, LEVEL_WARNING, "%s", error->message);
        }
    }
    return draft;
}

// After a kill the log's end may be only in the page cache, and a snapshot must not be ahead of it.
static bool sync_newest_segment(const char *directory, const struct wal_file_list *segments,
                                struct error *error) {
    struct file file = {0};
    bool ok =
        segments->count == 0 ||
        (file_open(&file, wal_segment_path(directory, segments->files[segments->count - 1]).text,
                   FILE_READ, error) &&
         file_sync(&file, error));
    file_close(&file);
    return ok;
}

struct snapshot *rebuild_from_log(const struct job_setup *setup, uint64_t lsn,
                                  struct error *error) {
    const char *directory = setup->folder->wal.text;
    struct wal_catalog catalog;
    int64_t start_time = clock_steady_milliseconds();
    bool ok = wal_catalog_read(&catalog, directory, error) &&
              (lsn != END_OF_LOG || sync_newest_segment(directory, &catalog.segments, error));
    struct snapshot *snapshot = ok ? draft_from_any_base(setup, &catalog.bases, lsn, error) : NULL;
    wal_catalog_release(&catalog);
    if (snapshot == NULL || !snapshot_publish(snapshot, error)) {
        snapshot_close(snapshot);
        error_prefix(error, "cannot rebuild the snapshot");
        return NULL;
    }
    logger_printf(&setup->logger, LEVEL_NOTICE, "The snapshot has been rebuilt in %" PRId64 " ms",
                  clock_steady_milliseconds() - start_time);
    return snapshot;
}
