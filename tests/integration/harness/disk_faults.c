// Preloaded into a server to make its disk misbehave. Each fault lasts while a file of its name is
// in the folder that HOLDFAST_FAULTS names. That file gets a length when a call meets the fault.
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    BLOCK_SIZE = 4096
};

static bool is_on(const char *fault) {
    char path[PATH_MAX];
    const char *folder = getenv("HOLDFAST_FAULTS");
    return folder != NULL && snprintf(path, sizeof path, "%s/%s", folder, fault) > 0 &&
           truncate(path, 1) == 0;
}

static bool path_has(int descriptor, const char *part) {
    char link[64];
    char path[PATH_MAX] = {0};
    return snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor) > 0 &&
           readlink(link, path, sizeof path - 1) > 0 && strstr(path, part) != NULL;
}

int fdatasync(int fildes) {
    bool is_log = path_has(fildes, "/segment-");
    while (is_on(is_log ? "stall-log-sync" : "stall-other-sync")) {
        usleep(1000);
    }
    if (is_on(is_log ? "fail-log-sync" : "fail-other-sync")) {
        errno = EIO;
        return -1;
    }
    return (int)syscall(SYS_fdatasync, fildes);
}

// "unreadable-<inode>-<block>" is a bad sector in that 4 KB block of a file. As on a file system
// that reads in large pieces, it fails all of a read that touches it.
static bool has_bad_block(uintmax_t inode, off_t offset, off_t end) {
    char fault[64];
    for (; offset < end; offset += BLOCK_SIZE - offset % BLOCK_SIZE) {
        if (snprintf(fault, sizeof fault, "unreadable-%ju-%jd", inode,
                     (intmax_t)(offset / BLOCK_SIZE)) > 0 &&
            is_on(fault)) {
            return true;
        }
    }
    return false;
}

static bool touches_bad_block(int descriptor, off_t offset, size_t length) {
    struct stat status;
    off_t end = offset + (off_t)length;
    return is_on("unreadable") && fstat(descriptor, &status) == 0 &&
           has_bad_block(status.st_ino, offset, end < status.st_size ? end : status.st_size);
}

// A line is "start-end rights offset device inode path".
static bool maps_bad_block(uintptr_t address, size_t length) {
    char line[PATH_MAX];
    bool is_bad = false;
    FILE *maps = is_on("unreadable") ? fopen("/proc/self/maps", "re") : NULL;
    while (maps != NULL && !is_bad && fgets(line, sizeof line, maps) != NULL) {
        char *rest = NULL;
        uintptr_t start = strtoull(line, &rest, 16);
        if (address >= start && address < strtoull(rest + 1, &rest, 16)) {
            off_t offset = (off_t)(strtoull(strchr(rest + 1, ' '), &rest, 16) + address - start);
            is_bad = has_bad_block(strtoull(strchr(rest + 1, ' '), NULL, 10), offset,
                                   offset + (off_t)length);
        }
    }
    if (maps != NULL) {
        (void)fclose(maps);
    }
    return is_bad;
}

// This is what the kernel answers where touching the pages would raise SIGBUS.
int madvise(void *addr, size_t len, int advice) {
    if (advice == MADV_POPULATE_READ && maps_bad_block((uintptr_t)addr, len)) {
        errno = EFAULT;
        return -1;
    }
    return (int)syscall(SYS_madvise, addr, len, advice);
}

ssize_t pread(int fd, void *buf, size_t nbytes, off_t offset) {
    if (touches_bad_block(fd, offset, nbytes)) {
        errno = EIO;
        return -1;
    }
    return syscall(SYS_pread64, fd, buf, nbytes, offset);
}

int posix_fallocate(int fd, off_t offset, off_t len) {
    if (is_on("full")) {
        return ENOSPC;
    }
    return syscall(SYS_fallocate, fd, 0, offset, len) == 0 ? 0 : errno;
}

static const char *name_in(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash != NULL ? slash + 1 : path;
}

// "die-before-<name>" is a kill -9 just before anything is renamed to that name, and
// "fail-rename-<name>-to-<name>" is an I/O error.
int rename(const char *old, const char *new) {
    char fault[PATH_MAX];
    if (snprintf(fault, sizeof fault, "die-before-%s", name_in(new)) > 0 && is_on(fault)) {
        (void)raise(SIGKILL);
    }
    if (snprintf(fault, sizeof fault, "fail-rename-%s-to-%s", name_in(old), name_in(new)) > 0 &&
        is_on(fault)) {
        errno = EIO;
        return -1;
    }
    return renameat(AT_FDCWD, old, AT_FDCWD, new);
}

int link(const char *from, const char *to) {
    if (is_on("die-before-link") && strstr(from, "/committed-log/segment-") != NULL) {
        (void)raise(SIGKILL);
    }
    if (is_on("no-hard-links")) {
        errno = EPERM;
        return -1;
    }
    return linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

int renameat2(int oldfd, const char *old, int newfd, const char *new, unsigned flags) {
    if (flags != 0 && is_on("plain-rename-only")) {
        errno = EINVAL;
        return -1;
    }
    return (int)syscall(SYS_renameat2, oldfd, old, newfd, new, flags);
}

// A server with a log must never fork.
pid_t fork(void) {
    abort();
}
