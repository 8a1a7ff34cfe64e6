//   wal/     snapshot/                     what happens
//   absent   absent                        first start: import the dump, or begin empty
//   absent   present                       refuse: the log has been lost
//   present  sound                         use it
//   present  absent, damaged, too old      rebuild it from the log
//   present  other store, newer format     refuse
#include "storage/recovery.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/clock.h"
#include "storage/rebuild.h"
#include "storage/snapshot/view.h"
#include "storage/wal/reader.h"
#include "storage/wal/retention.h"

static bool require_absent(const char *path, const char *reason, struct error *error) {
    struct path_status status;
    return path_inspect(path, &status, error) &&
           (!status.exists || error_set(error, ERROR_INVALID, "%s: %s", path, reason));
}

// Starting empty, or from an older dump, beside an AOF would look like data loss.
static bool require_no_aof(const struct folder *folder, struct error *error) {
    const char *reason =
        "importing an AOF is not supported. Have Redis SAVE, and start in a folder "
        "that has only the dump";
    struct path single = path_join(folder->root.text, "appendonly.aof");
    struct path multi_part = path_join(folder->root.text, "appendonlydir");
    return require_absent(single.text, reason, error) &&
           require_absent(multi_part.text, reason, error);
}

static bool create_store(const struct work *work, struct folder *folder, const char *dump_name,
                         struct load_counts *imported, struct error *error) {
    struct path dump = path_join(folder->root.text, dump_name);
    struct path_status status;
    int64_t start_time = clock_steady_milliseconds();
    if (!require_absent(folder->snapshot.text, "there is a snapshot, but its log (wal/) is missing",
                        error) ||
        !require_no_aof(folder, error) || !path_inspect(dump.text, &status, error) ||
        !entropy_fill(&folder->id, sizeof folder->id, error)) {
        return false;
    }
    if (!status.exists) {
        logger_printf(&work->logger, LEVEL_NOTICE, "Creating an empty store in %s",
                      folder->root.text);
        return rebuild_first_store(work, NULL, imported, error);
    }
    logger_printf(&work->logger, LEVEL_NOTICE, "Importing %s", dump.text);
    if (!rebuild_first_store(work, dump.text, imported, error)) {
        return error_prefix(error, "nothing was imported");
    }
    logger_printf(&work->logger, LEVEL_NOTICE,
                  "Imported %" PRIu64 " keys in %" PRId64 " ms, and left out %" PRIu64
                  " that had expired",
                  imported->loaded, clock_steady_milliseconds() - start_time, imported->expired);
    return true;
}

// A snapshot from before the newest base has been put back from an older copy.
static bool check_age(const struct work *work, struct snapshot *snapshot, struct error *error) {
    struct wal_usage usage;
    struct snapshot_view *view = snapshot_view_open(snapshot, error);
    bool ok = view != NULL && wal_measure(work->folder->wal.text, &usage, error) &&
              (snapshot_view_meta(view)->moment.lsn >= usage.base_lsn ||
               error_set(error, ERROR_DAMAGED, "%s is older than the log's base",
                         work->folder->snapshot.text));
    snapshot_view_close(view);
    return ok;
}

static struct snapshot *open_sound_snapshot(const struct work *work, struct error *error) {
    const struct folder *folder = work->folder;
    struct snapshot *snapshot = snapshot_open(folder->snapshot.text, &folder->id,
                                              (size_t)work->engine_settings.database_count, error);
    if (snapshot != NULL && !check_age(work, snapshot, error)) {
        snapshot_close(snapshot);
        return NULL;
    }
    return snapshot;
}

struct snapshot *recovery_open_snapshot(const struct work *work, struct folder *folder,
                                        const char *dump_name, struct load_counts *imported,
                                        struct error *error) {
    struct path_status log;
    if (!folder_remove_unfinished(folder, error) || !path_inspect(folder->wal.text, &log, error) ||
        !(log.exists ? wal_read_store_id(folder->wal.text, &folder->id, error)
                     : create_store(work, folder, dump_name, imported, error))) {
        return NULL;
    }
    struct snapshot *snapshot = open_sound_snapshot(work, error);
    if (snapshot != NULL || (error->kind != ERROR_DAMAGED && error->system_code != ENOENT)) {
        return snapshot;
    }
    logger_printf(&work->logger, LEVEL_WARNING, "The snapshot cannot be used: %s", error->message);
    return rebuild_from_log(work, REBUILD_NEWEST_BASE, error) ? rebuild_install(work, error) : NULL;
}
