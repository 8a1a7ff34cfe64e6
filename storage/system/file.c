#include "storage/system/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "engine/base/memory.h"

#define TEMPORARY_SUFFIX ".tmp"

enum {
    NEARLY_NO_ROOM = 1024 * 1024
};

static struct path concatenate(const char *first, const char *second, const char *third) {
    struct path path;
    int length = snprintf(path.text, sizeof path.text, "%s%s%s", first, second, third);
    if (length < 0 || (size_t)length >= sizeof path.text) {
        // A path cut short could name another file. A last part over NAME_MAX names none.
        memset(path.text + sizeof path.text - NAME_MAX - 2, '~', NAME_MAX + 1);
    }
    return path;
}

struct path path_of(const char *text) {
    return concatenate(text, "", "");
}

struct path path_join(const char *directory, const char *name) {
    return concatenate(directory, "/", name);
}

struct path path_temporary(const char *path) {
    return concatenate(path, TEMPORARY_SUFFIX, "");
}

bool path_is_temporary(const char *path) {
    const char *suffix = strrchr(path, '.');
    return suffix != NULL && strcmp(suffix, TEMPORARY_SUFFIX) == 0;
}

struct path path_parent(const char *path) {
    struct path parent = path_of(path);
    size_t length = strlen(parent.text);
    while (length > 1 && parent.text[length - 1] == '/') {
        parent.text[--length] = '\0';
    }
    char *slash = strrchr(parent.text, '/');
    if (slash == NULL) {
        return path_of(".");
    }
    slash[slash == parent.text ? 1 : 0] = '\0';
    return parent;
}

// The last two are how Linux file systems report a bad checksum and a broken structure.
static bool means_damage(int code) {
    return code == EIO || code == EBADMSG || code == EUCLEAN;
}

bool file_open(struct file *file, const char *path, enum file_mode mode, struct error *error) {
    static const int flags[] = {
        [FILE_READ] = O_RDONLY,
        [FILE_UPDATE] = O_RDWR,
        [FILE_REPLACE] = O_RDWR | O_CREAT | O_TRUNC,
        [FILE_ENSURE] = O_RDWR | O_CREAT,
    };
    *file = (struct file){0};
    int descriptor = (int)TEMP_FAILURE_RETRY(open(path, flags[mode] | O_CLOEXEC, 0600));
    if (descriptor < 0) {
        error_system(error, errno, "cannot open %s", path);
        if (mode == FILE_READ && means_damage(error->system_code)) {
            error->kind = ERROR_DAMAGED;
        }
        return false;
    }
    *file = (struct file){descriptor, memory_duplicate_text(path)};
    return true;
}

void file_close(struct file *file) {
    if (file->path != NULL) {
        (void)close(file->descriptor);
        memory_free(file->path);
    }
    *file = (struct file){0};
}

// Reads at `offset`, or from the file's position if that is negative.
static bool read_fully(const struct file *file, off_t offset, char *bytes, size_t length,
                       size_t *bytes_read, struct error *error) {
    size_t done = *bytes_read = 0;
    while (done < length) {
        ssize_t count =
            offset < 0 ? read(file->descriptor, bytes + done, length - done)
                       : pread(file->descriptor, bytes + done, length - done, offset + (off_t)done);
        if (count == 0) {
            break;
        }
        if (count < 0 && errno != EINTR) {
            return error_system(error, errno, "cannot read %s", file->path);
        }
        *bytes_read = done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

// One bad sector fails all that the kernel reads with it, which can be megabytes of cache in one
// piece. So that piece is dropped, reading ahead is turned off, and each block gets its own try.
static bool read_by_blocks(const struct file *file, uint64_t offset, char *bytes, size_t length,
                           size_t *done, struct error *error) {
    file_forget(file);
    (void)posix_fadvise(file->descriptor, 0, 0, POSIX_FADV_RANDOM);
    while (*done < length) {
        uint64_t place = offset + *done;
        size_t wanted = size_min(length - *done, FILE_BLOCK_SIZE - place % FILE_BLOCK_SIZE);
        size_t count = 0;
        if (!read_fully(file, (off_t)place, bytes + *done, wanted, &count, error)) {
            int code = error->system_code;
            error_system(error, code, "cannot read %s at offset %" PRIu64, file->path, place);
            error->kind = means_damage(code) ? ERROR_DAMAGED : ERROR_SYSTEM;
            return false;
        }
        *done += count;
        if (count < wanted) {
            break;
        }
    }
    return true;
}

bool file_read_at(const struct file *file, uint64_t offset, void *bytes, size_t length,
                  size_t *bytes_read, struct error *error) {
    if (offset > INT64_MAX) {
        return error_system(error, EOVERFLOW, "cannot read %s", file->path);
    }
    struct error first;
    if (read_fully(file, (off_t)offset, bytes, length, bytes_read, &first)) {
        return true;
    }
    if (means_damage(first.system_code)) {
        return read_by_blocks(file, offset, bytes, length, bytes_read, error);
    }
    *error = first;
    return false;
}

bool file_read_ahead(const struct file *file, uint64_t offset, void *bytes, size_t length,
                     size_t *bytes_read, struct error *error) {
    struct error failure;
    if (file_read_at(file, offset, bytes, length, bytes_read, &failure) ||
        (failure.kind == ERROR_DAMAGED && *bytes_read > 0)) {
        return true;
    }
    *error = failure;
    return false;
}

bool file_read(const struct file *file, void *bytes, size_t length, size_t *bytes_read,
               struct error *error) {
    return read_fully(file, -1, bytes, length, bytes_read, error);
}

bool file_write_at(const struct file *file, uint64_t offset, struct slice bytes,
                   struct error *error) {
    while (bytes.length > 0) {
        ssize_t count =
            TEMP_FAILURE_RETRY(pwrite(file->descriptor, bytes.data, bytes.length, (off_t)offset));
        if (count <= 0) {
            return error_system(error, count < 0 ? errno : EIO, "cannot write %s", file->path);
        }
        bytes = slice_skip(bytes, (size_t)count);
        offset += (uint64_t)count;
    }
    return true;
}

bool file_size(const struct file *file, uint64_t *size, struct error *error) {
    struct stat status;
    if (fstat(file->descriptor, &status) != 0) {
        return error_system(error, errno, "cannot get the size of %s", file->path);
    }
    *size = (uint64_t)status.st_size;
    return true;
}

bool file_truncate(const struct file *file, uint64_t size, struct error *error) {
    return TEMP_FAILURE_RETRY(ftruncate(file->descriptor, (off_t)size)) == 0 ||
           error_system(error, errno, "cannot truncate %s", file->path);
}

bool file_allocate(const struct file *file, uint64_t offset, uint64_t length, struct error *error) {
    int code = 0;
    do {
        code = posix_fallocate(file->descriptor, (off_t)offset, (off_t)length);
    } while (code == EINTR);
    return code == 0 || error_system(error, code, "cannot allocate space for %s", file->path);
}

bool file_sync(const struct file *file, struct error *error) {
    if (fdatasync(file->descriptor) == 0) {
        return true;
    }
    error_system(error, errno, "cannot sync %s", file->path);
    // The cache now passes bytes that the disk lacks for clean. A restart must not build on them.
    file_forget(file);
    return false;
}

void file_forget(const struct file *file) {
    (void)posix_fadvise(file->descriptor, 0, 0, POSIX_FADV_DONTNEED);
}

// The call takes a write error away from the later sync, so the error must be reported here.
static bool sync_range(const struct file *file, uint64_t offset, uint64_t length, unsigned flags,
                       struct error *error) {
    return length == 0 ||
           sync_file_range(file->descriptor, (off_t)offset, (off_t)length, flags) == 0 ||
           errno == ENOSYS || error_system(error, errno, "cannot write %s", file->path);
}

bool file_write_back(const struct file *file, uint64_t offset, uint64_t length,
                     struct error *error) {
    bool ok = true;
    for (uint64_t end = offset + length; ok && offset < end; offset += WRITE_BACK_PIECE) {
        uint64_t earlier = size_min(offset, WRITE_BACK_PIECE);
        ok = sync_range(file, offset - earlier, earlier, SYNC_FILE_RANGE_WAIT_BEFORE, error) &&
             sync_range(file, offset, size_min(end - offset, WRITE_BACK_PIECE),
                        SYNC_FILE_RANGE_WRITE, error);
    }
    return ok;
}

void file_prefetch(const struct file *file, uint64_t offset, uint64_t length) {
    (void)posix_fadvise(file->descriptor, (off_t)offset, (off_t)length, POSIX_FADV_WILLNEED);
}

uint64_t file_disk_room(const struct file *file) {
    struct statvfs status;
    return fstatvfs(file->descriptor, &status) == 0 && status.f_blocks > 0
               ? (uint64_t)status.f_bavail * status.f_frsize
               : UINT64_MAX;
}

bool file_disk_is_full(const struct file *file) {
    return file_disk_room(file) < NEARLY_NO_ROOM;
}

bool file_error_is_lack_of_space(const struct error *error) {
    int code = error->system_code;
    return code == ENOSPC || code == EDQUOT || code == EFBIG;
}

// flock cannot be asked who holds it without taking it, which could keep a server from starting.
// Where there are no record locks, readers only take a running server for a stopped one.
static void set_mark(const struct file *file, short type) {
    struct flock mark = {.l_type = type, .l_whence = SEEK_SET, .l_len = 1};
    (void)fcntl(file->descriptor, F_OFD_SETLK, &mark);
}

bool path_is_marked(const char *path) {
    struct flock mark = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1};
    struct file file;
    struct error absent;
    bool is_marked = file_open(&file, path, FILE_READ, &absent) &&
                     fcntl(file.descriptor, F_OFD_GETLK, &mark) == 0 && mark.l_type != F_UNLCK;
    file_close(&file);
    return is_marked;
}

bool file_try_lock(const struct file *file, bool *locked, struct error *error) {
    *locked = TEMP_FAILURE_RETRY(flock(file->descriptor, LOCK_EX | LOCK_NB)) == 0;
    if (*locked) {
        set_mark(file, F_RDLCK);
    }
    return *locked || errno == EWOULDBLOCK ||
           error_system(error, errno, "cannot lock %s", file->path);
}

void file_unlock(const struct file *file) {
    if (file->path != NULL) {
        set_mark(file, F_UNLCK);
        (void)flock(file->descriptor, LOCK_UN); // it fails only for a descriptor that is not open
    }
}

bool file_publish(struct file *file, const char *path, struct error *error) {
    if (!file_sync(file, error) || !path_rename(file->path, path, error)) {
        return false;
    }
    memory_free(file->path);
    file->path = memory_duplicate_text(path);
    return true;
}

void file_abandon(struct file *file) {
    if (file->path != NULL) {
        (void)unlink(file->path); // a leftover only wastes space, and the caller has its error
    }
    file_close(file);
}

bool path_inspect(const char *path, struct path_status *status, struct error *error) {
    struct stat found;
    *status = (struct path_status){0};
    if (stat(path, &found) != 0) {
        return errno == ENOENT || error_system(error, errno, "cannot look at %s", path);
    }
    *status = (struct path_status){
        .exists = true,
        .is_directory = S_ISDIR(found.st_mode),
        .size = (uint64_t)found.st_size,
        .modified = found.st_mtime,
    };
    return true;
}

bool path_rename(const char *from, const char *to, struct error *error) {
    if (rename(from, to) != 0) {
        return error_system(error, errno, "cannot rename %s to %s", from, to);
    }
    struct path parent = path_parent(to);
    return directory_sync(parent.text, error);
}

static bool remove_child(void *directory, const char *name, struct error *error) {
    struct path child = path_join(directory, name);
    return unlink(child.text) == 0 || error_system(error, errno, "cannot delete %s", child.text);
}

bool path_remove(const char *path, struct error *error) {
    if (unlink(path) == 0 || errno == ENOENT) {
        return true;
    }
    if (errno != EISDIR) {
        return error_system(error, errno, "cannot delete %s", path);
    }
    return directory_visit(path, remove_child, (void *)path, error) &&
           (rmdir(path) == 0 || error_system(error, errno, "cannot delete %s", path));
}

bool directory_create(const char *path, struct error *error) {
    struct path_status status;
    if (!path_inspect(path, &status, error)) {
        return false;
    }
    if (status.exists) {
        return status.is_directory || error_system(error, ENOTDIR, "cannot use %s", path);
    }
    struct path parent = path_parent(path);
    if (!directory_create(parent.text, error)) {
        return false;
    }
    if (mkdir(path, 0700) != 0 && errno != EEXIST) {
        return error_system(error, errno, "cannot create %s", path);
    }
    return path_inspect(path, &status, error) &&
           (status.exists ||
            error_set(error, ERROR_INVALID, "%s is a link to a folder that is missing", path)) &&
           directory_sync(parent.text, error);
}

bool directory_sync(const char *path, struct error *error) {
    struct file directory;
    if (!file_open(&directory, path, FILE_READ, error)) {
        error->kind = ERROR_SYSTEM; // it is the sync that has failed
        return false;
    }
    bool synced =
        fsync(directory.descriptor) == 0 || error_system(error, errno, "cannot sync %s", path);
    file_close(&directory);
    return synced;
}

bool directory_visit(const char *path, directory_visit_function *visit, void *context,
                     struct error *error) {
    DIR *directory = opendir(path);
    if (directory == NULL) {
        return error_system(error, errno, "cannot list %s", path);
    }
    bool ok = true;
    while (ok) {
        errno = 0;
        const struct dirent *item = readdir(directory);
        if (item == NULL) {
            ok = errno == 0 || error_system(error, errno, "cannot list %s", path);
            break;
        }
        if (strcmp(item->d_name, ".") != 0 && strcmp(item->d_name, "..") != 0) {
            ok = visit(context, item->d_name, error);
        }
    }
    (void)closedir(directory);
    return ok;
}
