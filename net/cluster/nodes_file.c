#include "net/cluster/nodes_file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/memory.h"

enum {
    LARGEST_FILE = 16 * 1024 * 1024 // several times what the most nodes and slots can take
};

static bool refuse_shared(const char *path, struct error *error) {
    return error_set(error, ERROR_INVALID,
                     "another server is using %s. Each node needs its own cluster-config-file",
                     path);
}

static bool open_locked(struct file *file, const char *path, struct error *error) {
    bool is_locked = false;
    struct stat opened;
    struct stat named;
    if (!file_open(file, path, FILE_ENSURE, error) || !file_try_lock(file, &is_locked, error)) {
        return false;
    }
    if (fstat(file->descriptor, &opened) != 0 || stat(path, &named) != 0) {
        return error_system(error, errno, "cannot look at %s", path);
    }
    if (!S_ISREG(opened.st_mode)) {
        return error_set(error, ERROR_INVALID, "%s is not a regular file", path);
    }
    // Its owner may have replaced it, and so given up the lock, since it was opened here.
    return (is_locked && opened.st_ino == named.st_ino) || refuse_shared(path, error);
}

// A rename must replace what a symbolic link points to, and not the link.
static bool resolve(struct file *file, struct error *error) {
    struct path real;
    if (realpath(file->path, real.text) == NULL) {
        return error_system(error, errno, "cannot look at %s", file->path);
    }
    memory_free(file->path);
    file->path = memory_duplicate_text(real.text);
    return true;
}

static bool read_all(const struct file *file, struct buffer *text, struct error *error) {
    uint64_t size = 0;
    size_t count = 0;
    bool ok = file_size(file, &size, error) &&
              (size <= LARGEST_FILE ||
               error_set(error, ERROR_DAMAGED, "%s is too large to be a node's", file->path)) &&
              file_read_at(file, 0, buffer_reserve(text, size), size, &count, error);
    text->length += ok ? count : 0;
    return ok;
}

static void take_spares(struct nodes_file *file) {
    struct error unused; // the next save may find descriptors all the same
    for (size_t index = 0; index < NODES_FILE_SPARES; index++) {
        (void)file_open(&file->spares[index], "/dev/null", FILE_READ, &unused);
    }
}

static void free_spares(struct nodes_file *file) {
    for (size_t index = 0; index < NODES_FILE_SPARES; index++) {
        file_close(&file->spares[index]);
    }
}

bool nodes_file_open(struct nodes_file *file, const char *path, struct buffer *text,
                     struct error *error) {
    if (!open_locked(&file->locked, path, error) || !resolve(&file->locked, error) ||
        !read_all(&file->locked, text, error)) {
        file_close(&file->locked);
        return false;
    }
    take_spares(file);
    return true;
}

// The new file is locked before it takes the name, so the name is never without a lock.
bool nodes_file_replace(struct nodes_file *file, struct slice text, struct error *error) {
    // Not ".tmp", which the store takes for its own leftovers.
    char draft_path[PATH_MAX + sizeof ".new"];
    (void)snprintf(draft_path, sizeof draft_path, "%s.new", file->locked.path);
    struct file draft;
    bool is_locked = false;
    free_spares(file);
    bool ok = file_open(&draft, draft_path, FILE_REPLACE, error) &&
              file_try_lock(&draft, &is_locked, error) &&
              (is_locked || refuse_shared(draft_path, error)) &&
              file_write_at(&draft, 0, text, error) &&
              file_publish(&draft, file->locked.path, error);
    if (ok) {
        file_close(&file->locked);
        file->locked = draft;
    } else {
        file_abandon(&draft);
    }
    take_spares(file);
    return ok;
}

void nodes_file_close(struct nodes_file *file) {
    file_unlock(&file->locked);
    file_close(&file->locked);
    free_spares(file);
}
