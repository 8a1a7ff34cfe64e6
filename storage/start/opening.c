//   wal/     snapshot/                     what happens
//   absent   absent                        first start; see first_store.h
//   empty    absent, but a ledger          refuse: their disks may not be mounted
//   set aside by the tool                  refuse: a replacement was interrupted
//   absent   present                       refuse: the log has been lost
//   present  sound                         use it
//   present  absent, damaged, too old      rebuild it from the log
//   present  of format 1                   the same, and that is the whole migration
//   present  other store, newer format     refuse
//
// Otherwise a folder that is empty counts as absent.
#include "storage/start/opening.h"

#include <errno.h>

#include "storage/folder/subfolder.h"
#include "storage/snapshot/directory.h"
#include "storage/snapshot/view.h"
#include "storage/start/first_store.h"
#include "storage/start/rebuild.h"
#include "storage/wal/base.h"
#include "storage/wal/reader.h"
#include "storage/wal/retention.h"

bool opening_advise(const char *path, struct error *error) {
    return error->kind == ERROR_DAMAGED &&
           error_append(error,
                        "Run `holdfast check %s` to see what is still sound, and `holdfast repair "
                        "%s` to cut the damage away",
                        path, path);
}

static bool refuse_replaced_log(void *context, const char *name, struct error *error) {
    const struct folder *folder = context;
    if (!slice_starts_with(slice_of_text(name), SLICE(DRAFT_PREFIX))) {
        return true;
    }
    struct path draft = path_join(folder->root.text, name);
    struct path log = path_join(draft.text, REPLACED_LOG_NAME);
    struct path_status status;
    if (!path_inspect(draft.text, &status, error) ||
        (status.is_directory && !path_inspect(log.text, &status, error))) {
        return false;
    }
    return !status.is_directory ||
           error_set(error, ERROR_INVALID,
                     "the replacement of a store was interrupted; to have the old one back, rename "
                     "%s to %s",
                     log.text, folder->wal.text);
}

static bool refuse_emptied_log(const struct folder *folder, struct error *error) {
    struct path path = ledger_path(folder->root.text);
    struct path_status log;
    struct path_status ledger;
    return path_inspect(folder->wal.text, &log, error) && path_inspect(path.text, &ledger, error) &&
           (!log.exists || !ledger.exists ||
            error_set(error, ERROR_INVALID,
                      "%s is empty, but this folder has had a store. Mount the disk that has it, "
                      "or delete %s to start without that data",
                      folder->wal.text, path.text));
}

// The ledger stays in the folder when the log's disk is away, as the sign that there is a store.
static void leave_sign_of_store(const struct job_setup *setup) {
    struct path_status ledger;
    struct error error;
    if (subfolder_is_elsewhere(setup->folder->wal.text) &&
        !(path_inspect(ledger_path(setup->folder->root.text).text, &ledger, &error) &&
          (ledger.exists || custody_remember(setup->custody, &error)))) {
        logger_printf(&setup->logger, LEVEL_WARNING, "%s", error.message);
    }
}

static bool create_store(const struct job_setup *setup, struct folder *folder,
                         const struct store_settings *settings, struct load_counts *imported,
                         struct error *error) {
    struct snapshot_presence snapshot;
    if (!directory_visit(folder->root.text, refuse_replaced_log, folder, error) ||
        !snapshot_inspect(folder->snapshot.text, &snapshot, error)) {
        return false;
    }
    if (snapshot.has_manifest || snapshot.has_format_1) {
        error_set(error, ERROR_DAMAGED, "%s: there is a snapshot, but its log (wal/) is missing",
                  folder->snapshot.text);
        return opening_advise(folder->root.text, error);
    }
    return refuse_emptied_log(folder, error) &&
           first_store_create(setup, folder, settings, imported, error);
}

// A snapshot from before the newest base has been put back from an older copy.
static bool check_age(const struct job_setup *setup, struct snapshot *snapshot,
                      struct error *error) {
    struct wal_usage usage;
    struct snapshot_view *view = snapshot_view_open(snapshot);
    bool ok = wal_measure(setup->folder->wal.text, &usage, error) &&
              (snapshot_view_meta(view)->moment.lsn >= usage.base_lsn ||
               error_set(error, ERROR_DAMAGED, "%s is older than the log's base",
                         setup->folder->snapshot.text));
    snapshot_view_close(view);
    return ok;
}

static struct snapshot *open_sound_snapshot(const struct job_setup *setup, struct error *error) {
    const struct folder *folder = setup->folder;
    struct snapshot *snapshot = snapshot_open(folder->snapshot.text, &folder->id,
                                              (size_t)setup->engine_settings.database_count, error);
    if (snapshot != NULL && !check_age(setup, snapshot, error)) {
        snapshot_close(snapshot);
        return NULL;
    }
    return snapshot;
}

static struct snapshot *migrate(const struct job_setup *setup, struct error *error) {
    logger_printf(&setup->logger, LEVEL_NOTICE, "Migrating %s from format 1 to format %d",
                  setup->folder->root.text, FORMAT_VERSION);
    struct snapshot *snapshot = rebuild_from_log(setup, END_OF_LOG, error);
    if (snapshot == NULL && error->kind == ERROR_DAMAGED) {
        error_append(error, FORMAT_1_ADVICE);
    } else if (snapshot == NULL && file_error_is_lack_of_space(error)) {
        error_append(error, "Nothing is lost. The migration from format 1 needs free space of "
                            "about the size of the data");
    }
    return snapshot;
}

// If the old release has run after an interrupted migration, a manifest beside its snapshot is
// stale.
static struct snapshot *open_or_rebuild(const struct job_setup *setup, struct error *error) {
    struct snapshot_presence presence;
    if (!snapshot_inspect(setup->folder->snapshot.text, &presence, error)) {
        return NULL;
    }
    if (presence.has_format_1) {
        return migrate(setup, error);
    }
    struct snapshot *snapshot = open_sound_snapshot(setup, error);
    if (snapshot != NULL || (error->kind != ERROR_DAMAGED && error->system_code != ENOENT)) {
        return snapshot;
    }
    logger_printf(&setup->logger, LEVEL_WARNING, "The snapshot cannot be used: %s", error->message);
    return rebuild_from_log(setup, END_OF_LOG, error);
}

struct snapshot *opening_find_snapshot(const struct job_setup *setup, struct folder *folder,
                                       const struct store_settings *settings,
                                       struct load_counts *imported, struct error *error) {
    enum subfolder_content log = SUBFOLDER_VACANT;
    if (!folder_find_subfolders(folder, &(struct subfolders){0}, error) ||
        !folder_remove_unfinished(folder, error) ||
        !subfolder_inspect(folder->wal.text, SUBFOLDER_LOG, &log, error) ||
        (log == SUBFOLDER_VACANT && !create_store(setup, folder, settings, imported, error))) {
        return NULL;
    }
    if (log != SUBFOLDER_VACANT && !(wal_read_store_id(folder->wal.text, &folder->id, error) &&
                                     base_check_owners(folder->wal.text, &folder->id, error))) {
        opening_advise(folder->root.text, error);
        return NULL;
    }
    if (log != SUBFOLDER_VACANT &&
        !first_store_reconsider(setup, folder, settings, imported, error)) {
        return NULL;
    }
    leave_sign_of_store(setup);
    struct snapshot *snapshot = open_or_rebuild(setup, error);
    if (snapshot == NULL) {
        opening_advise(folder->root.text, error);
    }
    return snapshot;
}
