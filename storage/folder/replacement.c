#include "storage/folder/replacement.h"

#include "engine/base/memory.h"

#define NEW_WAL "sync-wal"
#define NEW_SNAPSHOT "sync-snapshot"
#define OLD_WAL "replaced-wal.tmp"
#define OLD_SNAPSHOT "replaced-snapshot.tmp"
#define DUMP "sync.rdb.tmp"

static const char *const names[] = {
    NEW_WAL, NEW_SNAPSHOT, NEW_WAL ".tmp", NEW_SNAPSHOT ".tmp", OLD_WAL, OLD_SNAPSHOT, DUMP,
};

struct folder replacement_folder(const struct folder *folder) {
    return (struct folder){.root = folder->root,
                           .wal = path_join(folder->root.text, NEW_WAL),
                           .snapshot = path_join(folder->root.text, NEW_SNAPSHOT)};
}

struct path replacement_dump_path(const struct folder *folder) {
    return path_join(folder->root.text, DUMP);
}

bool replacement_reserves_name(struct slice name) {
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        if (slice_is(name, names[index])) {
            return true;
        }
    }
    return false;
}

static bool move_snapshot(const struct folder *folder, const char *fresh, struct error *error) {
    struct path aside = path_join(folder->root.text, OLD_SNAPSHOT);
    struct path_status old;
    return path_inspect(folder->snapshot.text, &old, error) &&
           (!old.exists || path_rename(folder->snapshot.text, aside.text, error)) &&
           path_rename(fresh, folder->snapshot.text, error);
}

static bool finish_commit(const struct folder *folder, struct error *error) {
    struct folder fresh = replacement_folder(folder);
    struct path_status snapshot;
    return path_inspect(fresh.snapshot.text, &snapshot, error) &&
           (!snapshot.exists || move_snapshot(folder, fresh.snapshot.text, error)) &&
           path_rename(fresh.wal.text, folder->wal.text, error);
}

bool replacement_commit(const struct folder *folder, struct error *error) {
    struct path aside = path_join(folder->root.text, OLD_WAL);
    return path_rename(folder->wal.text, aside.text, error) && finish_commit(folder, error);
}

bool replacement_recover(const struct folder *folder, struct error *error) {
    struct path fresh_wal = path_join(folder->root.text, NEW_WAL);
    struct path_status current;
    struct path_status fresh;
    return path_inspect(folder->wal.text, &current, error) &&
           path_inspect(fresh_wal.text, &fresh, error) &&
           (current.exists || !fresh.exists || finish_commit(folder, error)) &&
           replacement_remove_leftovers(folder, error);
}

bool replacement_remove_leftovers(const struct folder *folder, struct error *error) {
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        struct path path = path_join(folder->root.text, names[index]);
        if (!path_remove(path.text, error)) {
            return false;
        }
    }
    return true;
}
