#include "storage/folder/folder.h"

#include <errno.h>
#include <unistd.h>

#include "engine/base/number.h"
#include "storage/folder/confirmed_mark.h"
#include "storage/folder/ledger.h"
#include "storage/folder/moving_note.h"
#include "storage/folder/replacement.h"
#include "storage/folder/subfolder.h"

static bool report_holder(const struct folder *folder, struct error *error) {
    struct digits holder;
    size_t length = 0;
    uint64_t unused = 0;
    if (!file_read_at(&folder->lock, 0, holder.text, sizeof holder.text, &length, error)) {
        return false;
    }
    struct slice process = slice_of(holder.text, length > 0 ? length - 1 : 0);
    if (!number_parse_unsigned(process, &unused)) {
        process = SLICE("unknown");
    }
    error_set(error, ERROR_INVALID, "%s is in use by another Holdfast, with pid %.*s",
              folder->root.text, SLICE_FORMAT(process, sizeof holder.text));
    error->system_code = EWOULDBLOCK;
    return false;
}

// The id is only a courtesy, so a full disk must not stop the start here.
static bool record_holder(const struct folder *folder, struct error *error) {
    struct digits digits;
    struct slice process = number_format_integer(getpid(), &digits);
    return (file_truncate(&folder->lock, 0, error) &&
            file_write_at(&folder->lock, 0, process, error) &&
            file_write_at(&folder->lock, process.length, SLICE("\n"), error)) ||
           file_error_is_lack_of_space(error);
}

struct folder folder_at(const char *directory) {
    return (struct folder){
        .root = path_of(directory),
        .wal = path_join(directory, "wal"),
        .snapshot = path_join(directory, "snapshot"),
    };
}

bool folder_open(struct folder *folder, const char *directory, struct error *error) {
    *folder = folder_at(directory);
    struct path lock = path_join(directory, "holdfast.lock");
    bool locked = false;
    if (!directory_create(directory, error) ||
        !file_open(&folder->lock, lock.text, FILE_ENSURE, error) ||
        !file_try_lock(&folder->lock, &locked, error)) {
        return false;
    }
    return locked ? record_holder(folder, error) : report_holder(folder, error);
}

void folder_close(struct folder *folder) {
    file_unlock(&folder->lock);
    file_close(&folder->lock);
}

bool folder_is_in_use(const char *directory) {
    return path_is_marked(path_join(directory, "holdfast.lock").text);
}

bool folder_reserves_name(struct slice name) {
    return slice_is(name, "wal") || slice_is(name, "snapshot") || slice_is(name, "holdfast.lock") ||
           slice_is(name, "wal.tmp") || slice_is(name, "snapshot.tmp") ||
           slice_is(name, LEDGER_NAME) || slice_is(name, LEDGER_NAME ".tmp") ||
           slice_is(name, CONFIRMED_MARK_NAME) || slice_is(name, MOVING_NOTE_NAME) ||
           replacement_reserves_name(name);
}

static bool find_subfolder(const char *path, bool *exists, struct error *error) {
    struct path_status status;
    bool ok = path_inspect(path, &status, error);
    *exists = status.exists;
    return ok &&
           (status.exists || !subfolder_is_elsewhere(path) ||
            error_set(error, ERROR_INVALID, "%s is a link to a folder that is missing", path));
}

bool folder_find_subfolders(const struct folder *folder, struct subfolders *parts,
                            struct error *error) {
    return find_subfolder(folder->wal.text, &parts->has_wal, error) &&
           find_subfolder(folder->snapshot.text, &parts->has_snapshot, error);
}

void folder_remove_new_subfolders(const struct folder *folder, struct subfolders before) {
    // An empty folder does no harm.
    if (!before.has_wal) {
        (void)rmdir(folder->wal.text);
    }
    if (!before.has_snapshot) {
        (void)rmdir(folder->snapshot.text);
    }
}

static bool remove_if_unfinished(void *directory, const char *name, struct error *error) {
    struct path path = path_join(directory, name);
    return !path_is_temporary(name) || path_remove(path.text, error);
}

bool folder_remove_unfinished(const struct folder *folder, struct error *error) {
    struct path wal = path_temporary(folder->wal.text);
    struct path snapshot = path_temporary(folder->snapshot.text);
    struct path_status status;
    if (!replacement_recover(folder, error) || !path_remove(wal.text, error) ||
        !path_remove(snapshot.text, error) || !path_inspect(folder->wal.text, &status, error)) {
        return false;
    }
    return !status.exists ||
           directory_visit(folder->wal.text, remove_if_unfinished, (void *)folder->wal.text, error);
}
