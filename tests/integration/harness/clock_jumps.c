// Preloaded into a server to move its wall clock by as many seconds as the symbolic link that
// HOLDFAST_CLOCK names says.
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock_id, struct timespec *tp) {
    char seconds[32] = {0};
    const char *link = getenv("HOLDFAST_CLOCK");
    int result = (int)syscall(SYS_clock_gettime, clock_id, tp);
    if (result == 0 && clock_id == CLOCK_REALTIME && link != NULL &&
        readlink(link, seconds, sizeof seconds - 1) > 0) {
        tp->tv_sec += strtol(seconds, NULL, 10);
    }
    return result;
}
