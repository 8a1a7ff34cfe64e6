// Preloaded into a program to record, in one order, all that it and LMDB do to the files under
// HOLDFAST_TRACE_ROOT and all that it sends to sockets. trace.py reads the file HOLDFAST_TRACE.
// The disk is simulated afterwards, so no sync is carried out, with or without a trace.
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

// A sync takes time, so that a reply that does not wait for it can get ahead of it.
enum {
    SYNC_MICROSECONDS = 300
};

enum kind {
    CREATE,
    MKDIR,
    WRITE,
    RESIZE,
    SYNC_BEGIN,
    SYNC_END,
    WRITE_SYNCED,
    RENAME,
    EXCHANGE,
    LINK,
    UNLINK,
    SEND
};

// Relative to the root, or empty for a path outside it.
struct name {
    char text[PATH_MAX];
};

static pthread_mutex_t order = PTHREAD_MUTEX_INITIALIZER;
static const char *root;
static int trace = -1;

__attribute__((constructor)) static void open_trace(void) {
    const char *path = getenv("HOLDFAST_TRACE");
    root = getenv("HOLDFAST_TRACE_ROOT");
    if (path != NULL && root != NULL) {
        trace = (int)syscall(SYS_openat, AT_FDCWD, path, O_WRONLY | O_CREAT | O_APPEND, 0600);
    }
}

static void record(enum kind kind, const struct name *name, uint64_t number, const void *data,
                   size_t length) {
    if (name->text[0] == '\0') {
        return;
    }
    uint64_t header[] = {kind, number, strlen(name->text), length};
    struct iovec parts[] = {
        {header, sizeof header}, {(void *)name->text, header[2]}, {(void *)data, length}};
    if (syscall(SYS_writev, trace, parts, 3) != (long)(sizeof header + header[2] + length)) {
        abort();
    }
}

static struct name name_of_path(const char *path) {
    struct name name = {{0}};
    size_t length = trace >= 0 ? strlen(root) : 0;
    if (trace >= 0 && strncmp(path, root, length) == 0 &&
        (path[length] == '/' || path[length] == '\0')) {
        (void)snprintf(name.text, sizeof name.text, ".%s", path + length);
    }
    return name;
}

static struct name name_of(int descriptor) {
    char link[64];
    char path[PATH_MAX] = {0};
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    bool is_named = trace >= 0 && readlink(link, path, sizeof path - 1) > 0 &&
                    strstr(path, " (deleted)") == NULL;
    return name_of_path(is_named ? path : "");
}

// A call and its record happen under one lock, so the trace has the order that the kernel saw.
static void begin(void) {
    pthread_mutex_lock(&order);
}

static long end(long result) {
    pthread_mutex_unlock(&order);
    return result;
}

static uint64_t size_of(int descriptor) {
    struct stat status;
    return fstat(descriptor, &status) == 0 ? (uint64_t)status.st_size : 0;
}

int open(const char *file, int oflag, ...) {
    va_list arguments;
    va_start(arguments, oflag);
    mode_t mode = (oflag & O_CREAT) != 0 ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    begin();
    bool existed = access(file, F_OK) == 0;
    int descriptor = (int)syscall(SYS_openat, AT_FDCWD, file, oflag, mode);
    if (descriptor >= 0 && (!existed || (oflag & O_TRUNC) != 0)) {
        struct name name = name_of(descriptor);
        record(existed ? RESIZE : CREATE, &name, 0, NULL, 0);
    }
    return (int)end(descriptor);
}

ssize_t pwrite(int fd, const void *buf, size_t n, off_t offset) {
    begin();
    struct name name = name_of(fd);
    ssize_t count = syscall(SYS_pwrite64, fd, buf, n, offset);
    if (count > 0) {
        record(WRITE, &name, (uint64_t)offset, buf, (size_t)count);
    }
    if (count > 0 && (fcntl(fd, F_GETFL) & O_DSYNC) != 0) {
        record(WRITE_SYNCED, &name, 0, NULL, 0); // as LMDB writes its meta pages
    }
    return end(count);
}

ssize_t writev(int fd, const struct iovec *iovec, int count) {
    struct stat status;
    if (trace < 0 || fstat(fd, &status) != 0 ||
        !(S_ISSOCK(status.st_mode) || S_ISREG(status.st_mode))) {
        return syscall(SYS_writev, fd, iovec, count);
    }
    begin();
    bool is_socket = S_ISSOCK(status.st_mode);
    struct name name = is_socket ? (struct name){"socket"} : name_of(fd);
    uint64_t offset = is_socket ? (uint64_t)fd : (uint64_t)lseek(fd, 0, SEEK_CUR);
    ssize_t total = syscall(SYS_writev, fd, iovec, count);
    for (ssize_t left = total; left > 0; iovec++) {
        size_t length = iovec->iov_len < (size_t)left ? iovec->iov_len : (size_t)left;
        record(is_socket ? SEND : WRITE, &name, offset, iovec->iov_base, length);
        offset += is_socket ? 0 : length;
        left -= (ssize_t)length;
    }
    return end(total);
}

ssize_t write(int fd, const void *buf, size_t n) {
    return writev(fd, &(struct iovec){(void *)buf, n}, 1);
}

static long end_resize(int descriptor, long result) {
    if (result == 0) {
        struct name name = name_of(descriptor);
        record(RESIZE, &name, size_of(descriptor), NULL, 0);
    }
    return end(result);
}

int ftruncate(int fd, off_t length) {
    begin();
    return (int)end_resize(fd, syscall(SYS_ftruncate, fd, length));
}

// A hole reads like allocated space, and is quicker to make.
int posix_fallocate(int fd, off_t offset, off_t len) {
    begin();
    if (size_of(fd) >= (uint64_t)(offset + len)) {
        return (int)end(0);
    }
    return end_resize(fd, syscall(SYS_ftruncate, fd, offset + len)) == 0 ? 0 : errno;
}

// It covers what was written before it began, and only once it has ended.
int fsync(int fd) {
    uint64_t thread = (uint64_t)gettid();
    begin();
    struct name name = name_of(fd);
    record(SYNC_BEGIN, &name, thread, NULL, 0);
    end(0);
    if (trace >= 0) {
        usleep(SYNC_MICROSECONDS);
    }
    begin();
    record(SYNC_END, &name, thread, NULL, 0);
    return (int)end(0);
}

int fdatasync(int fildes) {
    return fsync(fildes);
}

static int end_naming(enum kind kind, const char *path, const char *second_path, long result) {
    if (result == 0) {
        struct name name = name_of_path(path);
        struct name second = name_of_path(second_path);
        record(kind, &name, 0, second.text, strlen(second.text));
    }
    return (int)end(result);
}

int renameat2(int oldfd, const char *old, int newfd, const char *new, unsigned flags) {
    begin();
    return end_naming((flags & RENAME_EXCHANGE) != 0 ? EXCHANGE : RENAME, old, new,
                      syscall(SYS_renameat2, oldfd, old, newfd, new, flags));
}

int rename(const char *old, const char *new) {
    return renameat2(AT_FDCWD, old, AT_FDCWD, new, 0);
}

int link(const char *from, const char *to) {
    begin();
    return end_naming(LINK, from, to, syscall(SYS_linkat, AT_FDCWD, from, AT_FDCWD, to, 0));
}

int mkdir(const char *path, mode_t mode) {
    begin();
    return end_naming(MKDIR, path, "", syscall(SYS_mkdirat, AT_FDCWD, path, mode));
}

// The C library's own would not come through mkdir.
char *mkdtemp(char *template) {
    (void)snprintf(template + strlen(template) - 6, 7, "%06u", (unsigned)getpid() % 1000000);
    return mkdir(template, 0700) == 0 ? template : NULL;
}

int unlink(const char *name) {
    begin();
    return end_naming(UNLINK, name, "", syscall(SYS_unlinkat, AT_FDCWD, name, 0));
}

int rmdir(const char *path) {
    begin();
    return end_naming(UNLINK, path, "", syscall(SYS_unlinkat, AT_FDCWD, path, AT_REMOVEDIR));
}

int remove(const char *filename) {
    return unlink(filename) == 0 || (errno == EISDIR && rmdir(filename) == 0) ? 0 : -1;
}
