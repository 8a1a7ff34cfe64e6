// Preloaded into a server to make a short start seem long: on the thread that opens the store, each
// reading of the steady clock is a second later than the one before. The main thread keeps up.
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    static _Atomic(time_t) readings;
    char name[16];
    int result = (int)syscall(SYS_clock_gettime, clock_id, tp);
    if (result != 0 || clock_id != CLOCK_MONOTONIC) {
        return result;
    }
    if (gettid() == getpid()) {
        tp->tv_sec += readings;
    } else if (pthread_getname_np(pthread_self(), name, sizeof name) == 0 &&
               strcmp(name, "open") == 0) {
        tp->tv_sec += ++readings;
    }
    return 0;
}
