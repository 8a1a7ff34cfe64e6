// Preloaded into a server, it is a kill -9 just before the rename or sync with the number that
// HOLDFAST_DIE_AT gives. Those of the log's segments are not counted, as timing decides them.
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static void count_step(const char *path) {
    static atomic_long steps;
    const char *last = getenv("HOLDFAST_DIE_AT");
    if (last != NULL && strstr(path, "/segment-") == NULL && ++steps == strtol(last, NULL, 10)) {
        (void)raise(SIGKILL);
    }
}

int fdatasync(int fildes) {
    char link[64];
    char path[PATH_MAX] = {0};
    if (snprintf(link, sizeof link, "/proc/self/fd/%d", fildes) > 0 &&
        readlink(link, path, sizeof path - 1) > 0) {
        count_step(path);
    }
    return (int)syscall(SYS_fdatasync, fildes);
}

int rename(const char *old, const char *new) {
    count_step(new);
    return renameat(AT_FDCWD, old, AT_FDCWD, new);
}
