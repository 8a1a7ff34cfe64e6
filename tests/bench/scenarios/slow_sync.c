// Preloaded into a server, it makes each sync take 5 ms longer.
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static int sync_slowly(long call, int descriptor) {
    nanosleep(&(struct timespec){.tv_nsec = 5000000}, NULL);
    return (int)syscall(call, descriptor);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
int fsync(int descriptor) {
    return sync_slowly(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
    return sync_slowly(SYS_fdatasync, descriptor);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
