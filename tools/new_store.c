#include "tools/new_store.h"

#include <errno.h>
#include <stdlib.h>

#include "storage/wal/segment_writer.h"
#include "tools/console.h"
#include "tools/interrupt.h"
#include "tools/paths.h"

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

bool new_store_open(struct new_store *store, const char *path, bool force,
                    const struct source *source, struct error *error) {
    struct path_status status;
    *store = (struct new_store){.path = path};
    if (!check_apart(path, source, error) || !path_inspect(path, &status, error)) {
        return false;
    }
    store->exists = status.exists;
    struct path home = store->exists ? path_of(path) : path_parent(path);
    if (store->exists ? !(force || directory_visit(path, refuse_content, home.text, error)) ||
                            !folder_open(&store->target, path, error)
                      : !directory_create(home.text, error)) {
        return false;
    }
    interrupt_catch();
    struct path root = path_join(home.text, UNFINISHED_NAME);
    if (mkdtemp(root.text) == NULL) {
        return error_system(error, errno, "cannot create %s", path);
    }
    store->draft = (struct folder){.root = root,
                                   .wal = path_join(root.text, "wal"),
                                   .snapshot = path_join(root.text, "snapshot")};
    return true;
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
    struct path old_snapshot = path_join(draft->root.text, "old-snapshot");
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
        console_say("what was taken out of %s is kept in %s", store->path, draft->root.text);
        store->draft.root.text[0] = '\0';
    }
    return false;
}

bool new_store_publish(struct new_store *store, struct error *error) {
    if (!worker_may_go_on(interrupt_task(), error)) {
        return false;
    }
    if (store->exists) {
        return replace_contents(store, error);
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
        console_say("%s", error.message);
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
