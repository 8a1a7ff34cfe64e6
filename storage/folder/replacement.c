#include "storage/folder/replacement.h"

#include "engine/base/memory.h"
#include "storage/folder/subfolder.h"

#define DUMP "sync.rdb.tmp"
#define FORMAT_1_NEW_LOG "sync-wal"
#define FORMAT_1_NEW_SNAPSHOT "sync-snapshot"
#define FORMAT_1_OLD_LOG "replaced-wal.tmp"
#define FORMAT_1_OLD_SNAPSHOT "replaced-snapshot.tmp"

static const char *const leftovers_in_root[] = {
    DUMP,
    FORMAT_1_NEW_LOG,
    FORMAT_1_NEW_LOG ".tmp",
    FORMAT_1_NEW_SNAPSHOT,
    FORMAT_1_NEW_SNAPSHOT ".tmp",
    FORMAT_1_OLD_LOG,
    FORMAT_1_OLD_SNAPSHOT,
};

struct folder replacement_folder(const struct folder *folder) {
    return (struct folder){.root = folder->root,
                           .wal = path_join(folder->wal.text, NEW_LOG_NAME),
                           .snapshot = path_join(folder->snapshot.text, NEW_SNAPSHOT_NAME)};
}

struct path replacement_dump_path(const struct folder *folder) {
    return path_join(folder->root.text, DUMP);
}

bool replacement_reserves_name(struct slice name) {
    for (size_t index = 0; index < COUNT_OF(leftovers_in_root); index++) {
        if (slice_is(name, leftovers_in_root[index])) {
            return true;
        }
    }
    return false;
}

// ---- How far a commit has come ----

struct commit {
    bool is_under_way;
    bool is_of_format_1;
    bool has_snapshot;
    struct path log; // these two of the new store
    struct path snapshot;
};

static bool find_commit(const struct folder *folder, struct commit *commit, struct error *error) {
    struct path_status current;
    struct path_status log = {0};
    struct path_status snapshot = {0};
    bool ok = path_inspect(folder->wal.text, &current, error);
    *commit = (struct commit){.is_of_format_1 = !current.is_directory};
    if (commit->is_of_format_1) {
        commit->log = path_join(folder->root.text, FORMAT_1_NEW_LOG);
        commit->snapshot = path_join(folder->root.text, FORMAT_1_NEW_SNAPSHOT);
    } else {
        commit->log = path_join(folder->wal.text, COMMITTED_LOG_NAME);
        commit->snapshot = replacement_folder(folder).snapshot;
    }
    ok = ok && path_inspect(commit->log.text, &log, error) &&
         (!log.exists || path_inspect(commit->snapshot.text, &snapshot, error));
    commit->is_under_way = log.exists;
    commit->has_snapshot = snapshot.exists;
    return ok;
}

bool replacement_locate(struct folder *folder, struct error *error) {
    struct commit commit;
    if (!find_commit(folder, &commit, error)) {
        return false;
    }
    folder->wal = commit.is_under_way ? commit.log : folder->wal;
    folder->snapshot = commit.has_snapshot ? commit.snapshot : folder->snapshot;
    return true;
}

// ---- Committing ----

static bool place_snapshot(const struct folder *folder, const struct commit *commit,
                           struct error *error) {
    return !commit->has_snapshot || (directory_create(folder->snapshot.text, error) &&
                                     subfolder_fill(folder->snapshot.text, commit->snapshot.text,
                                                    SUBFOLDER_SNAPSHOT, error));
}

// A link that was renamed gets its name back.
static bool finish_format_1(const struct folder *folder, const struct commit *commit,
                            struct error *error) {
    struct path old_log = path_join(folder->root.text, FORMAT_1_OLD_LOG);
    struct path old_snapshot = path_join(folder->root.text, FORMAT_1_OLD_SNAPSHOT);
    if (commit->has_snapshot && subfolder_is_elsewhere(old_snapshot.text) &&
        !path_rename(old_snapshot.text, folder->snapshot.text, error)) {
        return false;
    }
    if (!place_snapshot(folder, commit, error)) {
        return false;
    }
    return subfolder_is_elsewhere(old_log.text)
               ? subfolder_fill(old_log.text, commit->log.text, SUBFOLDER_LOG, error) &&
                     path_rename(old_log.text, folder->wal.text, error)
               : path_rename(commit->log.text, folder->wal.text, error);
}

static bool finish_commit(const struct folder *folder, struct error *error) {
    struct commit commit;
    if (!find_commit(folder, &commit, error)) {
        return false;
    }
    if (!commit.is_under_way) {
        return true;
    }
    // After a kill, the rename that began the commit may not be on the disk yet.
    if (!directory_sync(path_parent(commit.log.text).text, error)) {
        return false;
    }
    if (commit.is_of_format_1) {
        return finish_format_1(folder, &commit, error);
    }
    struct path done = replacement_folder(folder).wal;
    return place_snapshot(folder, &commit, error) &&
           subfolder_fill(folder->wal.text, commit.log.text, SUBFOLDER_LOG, error) &&
           path_remove(done.text, error) && path_rename(commit.log.text, done.text, error);
}

void replacement_pin_old_files(const struct folder *folder) {
    subfolder_pin_files(folder->wal.text, SUBFOLDER_LOG);
    subfolder_pin_files(folder->snapshot.text, SUBFOLDER_SNAPSHOT);
}

// The sync keeps the new snapshot of an earlier replacement from coming back after a power cut.
bool replacement_commit(const struct folder *folder, struct error *error) {
    struct path_status snapshot;
    return path_inspect(folder->snapshot.text, &snapshot, error) &&
           (!snapshot.exists || directory_sync(folder->snapshot.text, error)) &&
           path_rename(replacement_folder(folder).wal.text,
                       path_join(folder->wal.text, COMMITTED_LOG_NAME).text, error) &&
           finish_commit(folder, error);
}

bool replacement_recover(const struct folder *folder, struct error *error) {
    return finish_commit(folder, error) && replacement_remove_leftovers(folder, error);
}

// ---- Leftovers ----

// After a kill, the rename that has made it a leftover may not be on the disk yet.
static bool remove_leftover(const struct path *directory, const char *name, struct error *error) {
    struct path path = path_join(directory->text, name);
    struct path_status holder;
    struct path_status status = {0};
    return path_inspect(directory->text, &holder, error) &&
           (!holder.is_directory || path_inspect(path.text, &status, error)) &&
           (!status.exists ||
            (directory_sync(directory->text, error) && path_remove(path.text, error)));
}

bool replacement_remove_leftovers(const struct folder *folder, struct error *error) {
    struct commit commit;
    bool ok = find_commit(folder, &commit, error);
    if (!ok || commit.is_under_way) {
        return ok;
    }
    for (size_t index = 0; ok && index < COUNT_OF(leftovers_in_root); index++) {
        ok = remove_leftover(&folder->root, leftovers_in_root[index], error);
    }
    return ok && remove_leftover(&folder->wal, NEW_LOG_NAME, error) &&
           remove_leftover(&folder->wal, NEW_LOG_NAME ".tmp", error) &&
           remove_leftover(&folder->wal, OLD_FILES_NAME, error) &&
           remove_leftover(&folder->snapshot, NEW_SNAPSHOT_NAME, error) &&
           remove_leftover(&folder->snapshot, OLD_FILES_NAME, error);
}
