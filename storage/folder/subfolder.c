#include "storage/folder/subfolder.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/folder/custody.h"

#define TEN_DIGITS "[0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9][0-9]"

enum {
    COPY_SIZE = 256 * 1024
};

// ---- Names ----

static bool is_store_file(enum subfolder kind, const char *name) {
    static const struct {
        enum subfolder kind;
        const char *pattern;
    } files[] = {
        {SUBFOLDER_LOG, "base-" TEN_DIGITS TEN_DIGITS ".rdb"},
        {SUBFOLDER_LOG, "segment-" TEN_DIGITS "-" TEN_DIGITS TEN_DIGITS ".wal"},
        {SUBFOLDER_SNAPSHOT, "manifest"},
        {SUBFOLDER_SNAPSHOT, "run-[0-9a-f]*.mdb"},
        {SUBFOLDER_SNAPSHOT, "data.mdb"},
        {SUBFOLDER_SNAPSHOT, "lock.mdb"},
    };
    for (size_t index = 0; index < COUNT_OF(files); index++) {
        if (files[index].kind == kind && fnmatch(files[index].pattern, name, 0) == 0) {
            return true;
        }
    }
    return false;
}

static bool is_left_over(const char *name) {
    return path_is_temporary(name) || strcmp(name, NEW_LOG_NAME) == 0 ||
           strcmp(name, NEW_SNAPSHOT_NAME) == 0 || custody_is_aside_name(name) ||
           slice_starts_with(slice_of_text(name), SLICE(KEEP_PREFIX));
}

bool subfolder_owns_name(const char *name) {
    return is_store_file(SUBFOLDER_LOG, name) || is_store_file(SUBFOLDER_SNAPSHOT, name) ||
           is_left_over(name) || strcmp(name, COMMITTED_LOG_NAME) == 0;
}

struct inspection {
    enum subfolder kind;
    enum subfolder_content content;
};

static bool inspect_name(void *context, const char *name, struct error *error) {
    (void)error;
    struct inspection *inspection = context;
    if (is_store_file(inspection->kind, name) || strcmp(name, COMMITTED_LOG_NAME) == 0) {
        inspection->content = SUBFOLDER_FILLED;
    } else if (inspection->content == SUBFOLDER_VACANT && !is_left_over(name) && name[0] != '.' &&
               strcmp(name, "lost+found") != 0) {
        inspection->content = SUBFOLDER_FOREIGN;
    }
    return true;
}

bool subfolder_inspect(const char *path, enum subfolder kind, enum subfolder_content *content,
                       struct error *error) {
    struct inspection inspection = {kind, SUBFOLDER_VACANT};
    struct path_status status;
    bool ok = path_inspect(path, &status, error) &&
              (!status.is_directory || directory_visit(path, inspect_name, &inspection, error));
    *content = status.exists && !status.is_directory ? SUBFOLDER_FOREIGN : inspection.content;
    return ok;
}

bool subfolder_is_elsewhere(const char *path) {
    struct statx status;
    return statx(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, STATX_TYPE, &status) == 0 &&
           (S_ISLNK(status.stx_mode) || (status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0);
}

// ---- Files ----

static bool copy_file(const char *from, const char *to, struct error *error) {
    struct file original = {0};
    struct file copy = {0};
    char *bytes = memory_allocate(COPY_SIZE);
    size_t count = COPY_SIZE;
    bool ok =
        file_open(&original, from, FILE_READ, error) && file_open(&copy, to, FILE_REPLACE, error);
    for (uint64_t offset = 0; ok && count == COPY_SIZE; offset += count) {
        ok = file_read_at(&original, offset, bytes, COPY_SIZE, &count, error) &&
             file_write_at(&copy, offset, slice_of(bytes, count), error);
    }
    ok = ok && file_sync(&copy, error);
    file_close(&original);
    file_close(&copy);
    memory_free(bytes);
    return ok;
}

struct transfer {
    enum subfolder kind;
    const char *from;
    const char *to;
    bool may_copy; // where there are no hard links; otherwise a file may be left out
};

static bool transfer_file(void *context, const char *name, struct error *error) {
    const struct transfer *transfer = context;
    struct path from = path_join(transfer->from, name);
    struct path to = path_join(transfer->to, name);
    if (!is_store_file(transfer->kind, name) || link(from.text, to.text) == 0 ||
        !transfer->may_copy) {
        return true;
    }
    return errno == EPERM || errno == EXDEV || errno == ENOTSUP || errno == ENOSYS
               ? copy_file(from.text, to.text, error)
               : error_system(error, errno, "cannot link %s to %s", from.text, to.text);
}

static bool remove_file(void *context, const char *name, struct error *error) {
    const struct transfer *transfer = context;
    return !is_store_file(transfer->kind, name) ||
           path_remove(path_join(transfer->to, name).text, error);
}

bool subfolder_fill(const char *to, const char *from, enum subfolder kind, struct error *error) {
    struct transfer transfer = {kind, from, to, .may_copy = true};
    return directory_visit(to, remove_file, &transfer, error) &&
           (from == NULL || directory_visit(from, transfer_file, &transfer, error)) &&
           directory_sync(to, error);
}

// ---- Setting aside ----

static bool create_old_files(const char *path, struct path *old, struct error *error) {
    *old = path_join(path, OLD_FILES_NAME);
    return path_remove(old->text, error) && directory_create(old->text, error);
}

void subfolder_pin_files(const char *path, enum subfolder kind) {
    struct path old;
    struct error ignored; // deleting the files then only takes longer
    (void)(create_old_files(path, &old, &ignored) &&
           directory_visit(path, transfer_file, &(struct transfer){kind, path, old.text, false},
                           &ignored));
}

static bool publish_aside(const char *path, const char *old, struct subfolder_aside aside,
                          struct error *error) {
    if (path_rename(old, aside.path, error)) {
        return directory_sync(path, error);
    }
    if (error->system_code != EXDEV || !path_rename(old, path_join(path, aside.name).text, error)) {
        return false;
    }
    return (symlink(path_join(aside.way_to_subfolder, aside.name).text, aside.path) == 0 ||
            error_system(error, errno, "cannot create the link %s", aside.path)) &&
           directory_sync(path_parent(aside.path).text, error);
}

bool subfolder_create_aside(const char *path, struct subfolder_aside aside, struct error *error) {
    struct path old;
    return create_old_files(path, &old, error) && publish_aside(path, old.text, aside, error);
}

bool subfolder_copy_aside(const char *path, enum subfolder kind, struct subfolder_aside aside,
                          struct error *error) {
    struct path old;
    return create_old_files(path, &old, error) && subfolder_fill(old.text, path, kind, error) &&
           publish_aside(path, old.text, aside, error);
}
