#include "storage/offline/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "engine/base/memory.h"
#include "storage/offline/owner.h"
#include "storage/wal/catalog.h"

enum {
    COPY_SIZE = 64 * 1024,
    WRITE_BACK_STEP = 4 * 1024 * 1024, // so that a server's syncs do not queue behind the copy
    OPEN_FOLDERS = 8,
};

static bool is_same_file(const struct stat *left, const struct stat *right) {
    return left->st_dev == right->st_dev && left->st_ino == right->st_ino;
}

bool paths_is_within(const char *path, const char *directory) {
    struct stat wanted;
    struct path resolved;
    if (stat(directory, &wanted) != 0 ||
        (realpath(path, resolved.text) == NULL &&
         realpath(path_parent(path).text, resolved.text) == NULL)) {
        return false;
    }
    for (struct stat found; stat(resolved.text, &found) == 0;
         resolved = path_parent(resolved.text)) {
        if (is_same_file(&found, &wanted) || strcmp(resolved.text, "/") == 0) {
            return is_same_file(&found, &wanted);
        }
    }
    return false;
}

bool paths_belongs_to_source(const char *path, const struct source *source) {
    struct stat target;
    struct stat part;
    bool exists = stat(path, &target) == 0;
    bool found = exists && stat(source->path.text, &part) == 0 && is_same_file(&part, &target);
    if (source->kind == SOURCE_STORE) {
        return (found && S_ISREG(part.st_mode)) || // the file that the store was unpacked from
               paths_is_within(path, source->wal.text) ||
               paths_is_within(path, source->snapshot.text);
    }
    for (size_t index = 0; exists && !found && index < source->part_count; index++) {
        found =
            fstat(source->parts[index].file.descriptor, &part) == 0 && is_same_file(&part, &target);
    }
    return found;
}

static bool is_data_folder(const char *path) {
    struct wal_catalog catalog = {0};
    struct error absent;
    bool found = wal_catalog_read(&catalog, path_join(path, "wal").text, &absent) &&
                 catalog.segments.count > 0;
    wal_catalog_release(&catalog);
    return found;
}

static bool is_part_of_store(const char *path, struct path *store) {
    const char *slash = strrchr(path, '/');
    *store = path_parent(path);
    return folder_reserves_name(slice_of_text(slash != NULL ? slash + 1 : path)) &&
           is_data_folder(store->text);
}

static bool lies_in_store(struct path place, struct path *store) {
    for (; strcmp(place.text, "/") != 0 && strcmp(place.text, ".") != 0;
         place = path_parent(place.text)) {
        if (is_part_of_store(place.text, store)) {
            return true;
        }
    }
    return false;
}

// The path as given counts too: resolving it leads out of a store whose part is a link.
bool paths_check_outside_stores(const char *path, struct error *error) {
    struct path store;
    struct path place;
    bool is_inside = is_part_of_store(path, &store) ||
                     (strstr(path, "/..") == NULL && lies_in_store(path_of(path), &store)) ||
                     (realpath(paths_nearest_existing(path).text, place.text) != NULL &&
                      lies_in_store(place, &store));
    return !is_inside || error_set(error, ERROR_INVALID,
                                   "%s is among the files of the store in %s; name another place",
                                   path, store.text);
}

bool paths_rename_to_new(const char *from, const char *to, struct error *error) {
    struct path_status status;
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) == 0) {
        return directory_sync(path_parent(to).text, error);
    }
    if (errno != EINVAL && errno != ENOSYS) {
        return error_system(error, errno, "cannot create %s", to);
    }
    // This file system has only the plain rename.
    return path_inspect(to, &status, error) &&
           (!status.exists || error_system(error, EEXIST, "cannot create %s", to)) &&
           path_rename(from, to, error);
}

bool paths_is_absent(const char *path) {
    struct path_status status;
    struct error ignored;
    return path_inspect(path, &status, &ignored) && !status.exists;
}

struct path paths_nearest_existing(const char *path) {
    struct path nearest = path_of(path);
    while (strcmp(nearest.text, ".") != 0 && paths_is_absent(nearest.text)) {
        nearest = path_parent(nearest.text);
    }
    return nearest;
}

// A failed path_rename may have renamed, and not synced, so the names tell how far it came.
static bool replace_in_two_steps(const char *from, const char *to, const char *old,
                                 struct error *error) {
    struct error later;
    if (path_rename(to, old, error) && path_rename(from, to, error)) {
        return true;
    }
    if (paths_is_absent(to) && !path_rename(old, to, &later)) {
        error_append(error, "Then: %s", later.message);
    }
    return !paths_is_absent(old) && error_append(error, "What was %s is now %s", to, old);
}

// Puts `from` in the place of `to`, in one step where the file system can, and moves what was there
// to `old`. If it ends half way, the error says where that is.
static bool replace(const char *from, const char *to, const char *old, struct error *error) {
    if (renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_EXCHANGE) != 0) {
        return replace_in_two_steps(from, to, old, error);
    }
    return (directory_sync(path_parent(to).text, error) && path_rename(from, old, error)) ||
           error_append(error, "What was %s is now %s", to, paths_is_absent(old) ? from : old);
}

bool paths_create_keep(const char *home, struct path *keep, struct error *error) {
    char name[64];
    struct tm parts;
    time_t now = time(NULL);
    if (gmtime_r(&now, &parts) == NULL ||
        strftime(name, sizeof name, KEEP_PREFIX "%Y%m%dT%H%M%SZ-XXXXXX", &parts) == 0) {
        return error_set(error, ERROR_SYSTEM, "the clock shows no date");
    }
    *keep = path_join(home, name);
    return (mkdtemp(keep->text) != NULL ||
            error_system(error, errno, "cannot create a folder in %s", home)) &&
           directory_sync(home, error);
}

bool paths_keep_subfolder(const char *keep, const char *path, enum subfolder kind, bool has_files,
                          const struct logger *logger, struct error *error) {
    const char *name = strrchr(path, '/') + 1;
    struct path kept = path_join(keep, name);
    struct path way = path_join("..", name);
    struct subfolder_aside aside = {kept.text, strrchr(keep, '/') + 1, way.text};
    if (!(has_files ? subfolder_copy_aside(path, kind, aside, error)
                    : subfolder_create_aside(path, aside, error))) {
        return false;
    }
    if (subfolder_is_elsewhere(kept.text)) {
        logger_printf(logger, LEVEL_WARNING, "%s is a link to %s/%s, which stays on its own disk",
                      kept.text, path, aside.name);
    }
    return true;
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place) {
    (void)status;
    (void)type;
    (void)place;
    return remove(path);
}

bool paths_remove_tree(const char *path, struct error *error) {
    return nftw(path, remove_one, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) == 0 ||
           error_system(error, errno, "cannot delete %s", path);
}

static bool read_or_zero(const struct file *file, uint64_t offset, char *bytes, size_t length,
                         size_t *count, const struct observer *observer, struct error *error) {
    struct error fault;
    *count = 0;
    while (*count < length) {
        size_t good = 0;
        bool ok =
            file_read_at(file, offset + *count, bytes + *count, length - *count, &good, &fault);
        *count += good;
        if (ok) {
            break;
        }
        if (fault.kind != ERROR_DAMAGED) {
            *error = fault;
            return false;
        }
        size_t lost =
            size_min(length - *count, FILE_BLOCK_SIZE - (offset + *count) % FILE_BLOCK_SIZE);
        logger_printf(&observer->logger, LEVEL_WARNING, "The copy has zeros for one block: %s",
                      fault.message);
        memset(bytes + *count, 0, lost);
        *count += lost;
    }
    return true;
}

bool paths_copy_range(const struct file *from, uint64_t start, uint64_t end, const char *to,
                      const struct observer *observer, struct error *error) {
    struct file copy;
    char *bytes = memory_allocate(COPY_SIZE);
    bool ok = file_open(&copy, to, FILE_REPLACE, error);
    for (uint64_t done = 0; ok && start + done < end;) {
        size_t wanted = size_min(COPY_SIZE, end - start - done);
        size_t count = 0;
        observer->progress("Copying", done, end - start);
        ok = worker_may_go_on(observer->worker, error) &&
             read_or_zero(from, start + done, bytes, wanted, &count, observer, error) &&
             file_write_at(&copy, done, slice_of(bytes, count), error);
        done += count;
        if (count < wanted) {
            break; // a server gives back the unused end of a segment
        }
        ok = ok && (done % WRITE_BACK_STEP != 0 ||
                    file_write_back(&copy, done - WRITE_BACK_STEP, WRITE_BACK_STEP, error));
    }
    ok = ok && file_sync(&copy, error) && directory_sync(path_parent(to).text, error);
    file_close(&copy);
    memory_free(bytes);
    return ok;
}

bool paths_cut_by_copy(const struct file *file, uint64_t length, uint64_t size, const char *kept,
                       const struct observer *observer, struct error *error) {
    struct path fresh = path_temporary(kept);
    struct file copy = {0};
    bool ok = paths_copy_range(file, 0, length, fresh.text, observer, error) &&
              file_open(&copy, fresh.text, FILE_UPDATE, error) &&
              file_truncate(&copy, size, error) &&
              owner_prepare_file(&copy, file->path, &observer->logger, error) &&
              file_sync(&copy, error) && replace(fresh.text, file->path, kept, error);
    file_close(&copy);
    return ok;
}
