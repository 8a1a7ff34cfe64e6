// Preloaded into a server to make short work seem long: on the main thread, each reading of the
// steady clock is a second later than the one before.
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    static time_t readings;
    int result = (int)syscall(SYS_clock_gettime, clock_id, tp);
    if (result == 0 && clock_id == CLOCK_MONOTONIC && gettid() == getpid()) {
        tp->tv_sec += ++readings;
    }
    return result;
}
