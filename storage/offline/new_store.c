#include "storage/offline/new_store.h"

#include <errno.h>
#include <stdlib.h>

#include "storage/folder/replacement.h"
#include "storage/offline/paths.h"
#include "storage/start/rebuild.h"
#include "storage/system/clock.h"
#include "storage/system/memory_budget.h"
#include "storage/wal/receipt.h"
#include "storage/wal/segment_writer.h"

static bool is_vacant_subfolder(const char *directory, const char *name) {
    bool is_log = strcmp(name, "wal") == 0;
    enum subfolder_content content = SUBFOLDER_FOREIGN;
    struct error ignored; // it is then not known to be vacant
    return (is_log || strcmp(name, "snapshot") == 0) &&
           subfolder_inspect(path_join(directory, name).text,
                             is_log ? SUBFOLDER_LOG : SUBFOLDER_SNAPSHOT, &content, &ignored) &&
           content == SUBFOLDER_VACANT;
}

static bool refuse_content(void *path, const char *name, struct error *error) {
    return strcmp(name, "lost+found") == 0 || strcmp(name, "holdfast.lock") == 0 ||
           slice_starts_with(slice_of_text(name), SLICE(RECEIPT_PREFIX)) ||
           is_vacant_subfolder(path, name) ||
           error_set(error, ERROR_INVALID, "%s is not empty; --force replaces the store in it",
                     (const char *)path);
}

struct overlap {
    const char *directory;
    const char *data;
    bool is_found;
};

static bool find_overlap(void *context, const char *name, struct error *error) {
    (void)error;
    struct overlap *overlap = context;
    overlap->is_found |= folder_reserves_name(slice_of_text(name)) &&
                         paths_is_within(overlap->data, path_join(overlap->directory, name).text);
    return true;
}

static bool check_apart(const char *path, const struct source *source, struct error *error) {
    struct overlap overlap = {path,
                              source->kind == SOURCE_STORE ? source->wal.text : source->path.text,
                              paths_belongs_to_source(path, source)};
    struct error ignored; // what cannot be listed is missing, or cannot be replaced either
    (void)directory_visit(path, find_overlap, &overlap, &ignored);
    return !overlap.is_found ||
           error_set(error, ERROR_INVALID,
                     "%s holds the source, which is never changed; name another folder", path);
}

// If root is killed, the owner's server must be able to delete what is left in there.
static bool prepare_folder(const struct new_store *store, struct path path, struct error *error) {
    return !store->exists ||
           owner_create_directory(&store->owner, path.text, &store->observer->logger, error);
}

// The lock file stays whatever comes of the rest, so it is given at once.
static bool claim_folder(struct new_store *store, bool force, struct error *error) {
    const struct logger *logger = &store->observer->logger;
    struct folder *target = &store->target;
    store->is_claimed =
        (force || directory_visit(store->path, refuse_content, (void *)store->path, error)) &&
        folder_open(target, store->path, error) &&
        owner_give(&store->owner, target->lock.path, logger, error) &&
        replacement_recover(target, error) && folder_find_subfolders(target, &store->before, error);
    store->draft = replacement_folder(target);
    // Also a new store without a snapshot replaces the old one's.
    return store->is_claimed && prepare_folder(store, store->draft.wal, error) &&
           (!store->before.has_snapshot || prepare_folder(store, store->draft.snapshot, error));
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
    if (store->exists) {
        return claim_folder(store, force, error);
    }
    if (!owner_create_directory(&store->owner, home.text, &observer->logger, error)) {
        return false;
    }
    struct path root = path_join(home.text, UNFINISHED_NAME);
    if (mkdtemp(root.text) == NULL) {
        return error_system(error, errno, "cannot create %s", path);
    }
    store->draft = folder_at(root.text);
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
           prepare_folder(store, path_temporary(store->draft.wal.text), error) &&
           prepare_folder(store, store->draft.snapshot, error) &&
           rebuild_first_store(&setup, load, error);
}

// Force is leave to replace a store. It is none to delete whatever else is named like a snapshot.
static bool keep_if_needed(struct new_store *store, struct error *error) {
    const struct folder *target = &store->target;
    const struct logger *logger = &store->observer->logger;
    enum subfolder_content log = SUBFOLDER_VACANT;
    enum subfolder_content snapshot = SUBFOLDER_VACANT;
    struct path keep;
    if (!subfolder_inspect(target->wal.text, SUBFOLDER_LOG, &log, error) ||
        !subfolder_inspect(target->snapshot.text, SUBFOLDER_SNAPSHOT, &snapshot, error)) {
        return false;
    }
    const char *reason = log != SUBFOLDER_FILLED && snapshot == SUBFOLDER_FILLED
                             ? "had a snapshot, but no log of a store"
                             : store->reason_to_keep;
    if (reason == NULL) {
        return true;
    }
    bool ok =
        paths_create_keep(store->path, &keep, error) &&
        (log != SUBFOLDER_FILLED ||
         paths_keep_subfolder(keep.text, target->wal.text, SUBFOLDER_LOG, true, logger, error)) &&
        (snapshot != SUBFOLDER_FILLED ||
         paths_keep_subfolder(keep.text, target->snapshot.text, SUBFOLDER_SNAPSHOT, true, logger,
                              error)) &&
        owner_give(&store->owner, keep.text, logger, error);
    if (ok) {
        logger_printf(logger, LEVEL_WARNING, "%s %s; what is replaced is kept in %s", store->path,
                      reason, keep.text);
    }
    return ok;
}

static bool replace_contents(struct new_store *store, struct error *error) {
    const struct logger *logger = &store->observer->logger;
    struct folder counting = folder_at(store->path);
    struct error later;
    if (!owner_give(&store->owner, store->draft.wal.text, logger, error) ||
        !owner_give(&store->owner, store->draft.snapshot.text, logger, error) ||
        !keep_if_needed(store, error) ||
        !owner_give_store(&store->owner, store->path, logger, error)) {
        return false;
    }
    if (!replacement_commit(&store->target, error)) {
        return replacement_locate(&counting, &later) &&
               strcmp(counting.wal.text, store->target.wal.text) != 0 &&
               error_append(error, "The new store is whole and counts; the next start of a server "
                                   "puts its files in place");
    }
    // Where there are no hard links, the files in place are new copies.
    return replacement_remove_leftovers(&store->target, error) &&
           owner_give_store(&store->owner, store->path, logger, error);
}

bool new_store_publish(struct new_store *store, struct error *error) {
    if (!worker_may_go_on(store->observer->worker, error)) {
        return false;
    }
    if (store->exists) {
        return replace_contents(store, error);
    }
    if (!owner_give(&store->owner, store->draft.root.text, &store->observer->logger, error) ||
        !paths_rename_to_new(store->draft.root.text, store->path, error)) {
        return false;
    }
    store->draft.root.text[0] = '\0';
    return true;
}

void new_store_close(struct new_store *store) {
    struct error error;
    bool ok = store->exists
                  ? !store->is_claimed || replacement_remove_leftovers(&store->target, &error)
                  : store->draft.root.text[0] == '\0' ||
                        paths_remove_tree(store->draft.root.text, &error);
    if (!ok) {
        logger_printf(&store->observer->logger, LEVEL_WARNING, "%s", error.message);
    }
    if (store->is_claimed) {
        folder_remove_new_subfolders(&store->target, store->before);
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
