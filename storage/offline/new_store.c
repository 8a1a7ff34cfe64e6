#include "storage/offline/new_store.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "storage/offline/paths.h"
#include "storage/start/rebuild.h"
#include "storage/system/clock.h"
#include "storage/system/memory_budget.h"
#include "storage/wal/segment_writer.h"

#define REPLACED_SNAPSHOT_NAME "old-snapshot"

static bool refuse_content(void *path, const char *name, struct error *error) {
    return strcmp(name, "lost+found") == 0 || strcmp(name, "holdfast.lock") == 0 ||
           error_set(error, ERROR_INVALID, "%s is not empty; --force replaces the store in it",
                     (const char *)path);
}

static bool check_apart(const char *path, const struct source *source, struct error *error) {
    const char *data = source->kind == SOURCE_STORE ? source->wal.text : source->path.text;
    return !(paths_belongs_to_source(path, source) ||
             paths_is_within(data, path_join(path, "wal").text) ||
             paths_is_within(data, path_join(path, "snapshot").text)) ||
           error_set(error, ERROR_INVALID,
                     "%s holds the source, which is never changed; name another folder", path);
}

// The lock file stays whatever comes of the rest, so it is given at once.
static bool claim_folder(struct new_store *store, bool force, struct error *error) {
    return (force || directory_visit(store->path, refuse_content, (void *)store->path, error)) &&
           folder_open(&store->target, store->path, error) &&
           owner_give(&store->owner, store->target.lock.path, &store->observer->logger, error);
}

bool new_store_open(struct new_store *store, const char *path, bool force,
                    const struct source *source, const struct owner *fallback,
                    const struct observer *observer, struct error *error) {
    struct path_status status;
    *store = (struct new_store){.path = path, .observer = observer};
    if (!check_apart(path, source, error) || !paths_check_outside_stores(path, error) ||
        !path_inspect(path, &status, error)) {
        return false;
    }
    store->exists = status.exists;
    struct path home = store->exists ? path_of(path) : path_parent(path);
    store->owner = store->exists ? owner_of_store(path) : owner_of_place(home.text);
    if (!store->owner.is_known) {
        store->owner = *fallback;
    }
    if (store->exists
            ? !claim_folder(store, force, error)
            : !owner_create_directory(&store->owner, home.text, &observer->logger, error)) {
        return false;
    }
    struct path root = path_join(home.text, UNFINISHED_NAME);
    if (mkdtemp(root.text) == NULL) {
        return error_system(error, errno, "cannot create %s", path);
    }
    store->draft = (struct folder){.root = root,
                                   .wal = path_join(root.text, "wal"),
                                   .snapshot = path_join(root.text, "snapshot")};
    return true;
}

bool new_store_load(struct new_store *store, struct load *load, int64_t database_count,
                    struct error *error) {
    struct job_setup setup = {
        .folder = &store->draft,
        .engine_settings = engine_settings_default(),
        .memory_limit = memory_budget_for(0, 0, memory_limit_of_process()).batch,
        .logger = store->observer->logger,
        .worker = store->observer->worker,
    };
    struct engine_settings *settings = &setup.engine_settings;
    settings->database_count = database_count;
    return entropy_fill(&settings->rules.seed, sizeof settings->rules.seed, error) &&
           entropy_fill(&store->draft.id, sizeof store->draft.id, error) &&
           rebuild_first_store(&setup, load, error);
}

static bool move_if_present(const char *from, const char *to, struct error *error) {
    struct path_status status;
    return path_inspect(from, &status, error) && (!status.exists || path_rename(from, to, error));
}

// The folder never has the log of one store beside the snapshot of the other. After a failure the
// old store is back in place, or else the draft, which has its parts, is kept.
static bool replace_contents(struct new_store *store, struct error *error) {
    const struct folder *draft = &store->draft;
    const struct folder *target = &store->target;
    struct path old_log = path_join(draft->root.text, REPLACED_LOG_NAME);
    struct path old_snapshot = path_join(draft->root.text, REPLACED_SNAPSHOT_NAME);
    bool had_log = !paths_is_absent(target->wal.text);
    enum replace_outcome log = REPLACE_UNDONE;
    if (move_if_present(target->snapshot.text, old_snapshot.text, error) &&
        directory_sync(store->path, error)) {
        log = paths_replace(draft->wal.text, target->wal.text, old_log.text, error);
    }
    if (log == REPLACE_DONE &&
        move_if_present(draft->snapshot.text, target->snapshot.text, error)) {
        return true;
    }
    struct error later;
    if (log == REPLACE_UNDONE &&
        !move_if_present(old_snapshot.text, target->snapshot.text, &later)) {
        error_append(error, "Then: %s", later.message);
    }
    if ((had_log && log != REPLACE_UNDONE) || !paths_is_absent(old_snapshot.text)) {
        logger_printf(&store->observer->logger, LEVEL_WARNING,
                      "what was taken out of %s is kept in %s", store->path, draft->root.text);
        store->draft.root.text[0] = '\0';
    }
    return false;
}

static bool count_name(void *count, const char *name, struct error *error) {
    (void)error;
    *(size_t *)count += !path_is_temporary(name);
    return true;
}

static bool is_link(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0 && S_ISLNK(status.st_mode);
}

// Force is leave to replace a store. It is none to delete whatever else is named wal or snapshot.
static const char *find_reason_to_keep(const struct folder *target) {
    struct wal_catalog catalog = {0};
    struct error unreadable;
    size_t names = 0;
    bool has_log = wal_catalog_read(&catalog, target->wal.text, &unreadable) &&
                   directory_visit(target->wal.text, count_name, &names, &unreadable);
    size_t files = has_log ? catalog.bases.count + catalog.segments.count : 0;
    wal_catalog_release(&catalog);
    if (is_link(target->wal.text) || is_link(target->snapshot.text)) {
        return "had a link as its wal or snapshot, and now has a folder";
    }
    if (files == 0 &&
        !(paths_is_absent(target->wal.text) && paths_is_absent(target->snapshot.text))) {
        return "had a wal or a snapshot, but no log of a store";
    }
    return names > files ? "had files in wal that are no part of a log" : NULL;
}

// Under their old names, the parts make a data folder again. Whatever fails, they are not deleted.
static bool keep_replaced(struct new_store *store, const char *reason, struct error *error) {
    const struct logger *logger = &store->observer->logger;
    struct path draft = store->draft.root;
    struct path keep;
    store->draft.root.text[0] = '\0';
    bool ok = move_if_present(path_join(draft.text, REPLACED_LOG_NAME).text, store->draft.wal.text,
                              error) &&
              move_if_present(path_join(draft.text, REPLACED_SNAPSHOT_NAME).text,
                              store->draft.snapshot.text, error) &&
              paths_create_keep(store->path, &keep, error) &&
              path_rename(draft.text, keep.text, error);
    logger_printf(logger, LEVEL_WARNING, "%s %s; what was replaced is kept in %s", store->path,
                  reason, ok ? keep.text : draft.text);
    return ok;
}

bool new_store_publish(struct new_store *store, struct error *error) {
    if (!worker_may_go_on(store->observer->worker, error) ||
        !owner_give(&store->owner, store->draft.root.text, &store->observer->logger, error)) {
        return false;
    }
    if (store->exists) {
        const char *reason = store->reason_to_keep != NULL ? store->reason_to_keep
                                                           : find_reason_to_keep(&store->target);
        return replace_contents(store, error) &&
               (reason == NULL || keep_replaced(store, reason, error));
    }
    if (!paths_rename_to_new(store->draft.root.text, store->path, error)) {
        return false;
    }
    store->draft.root.text[0] = '\0';
    return true;
}

void new_store_close(struct new_store *store) {
    struct error error;
    if (store->draft.root.text[0] != '\0' && !paths_remove_tree(store->draft.root.text, &error)) {
        logger_printf(&store->observer->logger, LEVEL_WARNING, "%s", error.message);
    }
    folder_close(&store->target);
}

bool new_store_add_segment(const char *directory, const struct store_id *id, struct wal_file name,
                           struct error *error) {
    struct segment_writer segment;
    bool ok = segment_writer_prepare(&segment, directory, id, name, error) &&
              segment_writer_publish(&segment, directory, error);
    segment_writer_close(&segment);
    return ok;
}
