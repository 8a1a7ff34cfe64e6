#include "storage/system/thread.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/system/thread_modes.h"

enum {
    BACKGROUND_NICENESS = 5,
    SHORT_SLICE = 100 * 1000, // nanoseconds, and the least that Linux allows
};

struct launch {
    void *(*run)(void *argument);
    void *argument;
    char name[16];
};

static void require(int code) {
    if (code != 0) {
        abort();
    }
}

void waker_wake(const struct waker *waker) {
    if (waker->wake != NULL) {
        waker->wake(waker->context);
    }
}

// A new thread would follow the process's locale, and its parent's rounding.
static void *run_standardized(void *argument) {
    struct launch launch = *(struct launch *)argument;
    memory_free(argument);
    (void)pthread_setname_np(pthread_self(), launch.name); // only for top and debuggers
    struct thread_modes modes = thread_modes_standardize();
    void *result = launch.run(launch.argument);
    thread_modes_restore(&modes);
    return result;
}

bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *argument), void *argument,
                  struct error *error) {
    sigset_t blocked;
    sigset_t previous;
    require(sigfillset(&blocked));
    require(sigdelset(&blocked, SIGSEGV)); // a thread's own faults must still reach their handlers
    require(sigdelset(&blocked, SIGBUS));
    require(pthread_sigmask(SIG_SETMASK, &blocked, &previous));
    struct launch *launch = memory_duplicate(&(struct launch){run, argument, ""}, sizeof *launch);
    (void)snprintf(launch->name, sizeof launch->name, "%s", name);
    int code = pthread_create(thread, NULL, run_standardized, launch);
    require(pthread_sigmask(SIG_SETMASK, &previous, NULL));
    if (code != 0) {
        memory_free(launch);
        return error_system(error, code, "cannot start the %s thread", name);
    }
    return true;
}

void thread_join(pthread_t thread) {
    require(pthread_join(thread, NULL));
}

size_t thread_processor_count(void) {
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
}

// On Linux these calls apply to the one thread. Where they are refused, the work is only less
// polite.
void thread_give_way(void) {
    (void)pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0});
}

void thread_lower_priority(void) {
    thread_give_way();
    (void)!nice(BACKGROUND_NICENESS);
}

// From Linux 6.12 on, `runtime` is the time slice of an ordinary thread, and a shorter one goes
// first. Older kernels ignore it. The C library has no function for these calls.
void thread_hurry(void) {
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t niceness;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = {0};
    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) == 0 &&
        attributes.policy == SCHED_OTHER) {
        attributes.runtime = SHORT_SLICE;
        (void)syscall(SYS_sched_setattr, 0, &attributes, 0);
    }
}

void monitor_init(struct monitor *monitor) {
    require(pthread_mutex_init(&monitor->mutex, NULL));
    require(pthread_cond_init(&monitor->changed, NULL));
}

void monitor_destroy(struct monitor *monitor) {
    require(pthread_cond_destroy(&monitor->changed));
    require(pthread_mutex_destroy(&monitor->mutex));
}

void monitor_enter(struct monitor *monitor) {
    require(pthread_mutex_lock(&monitor->mutex));
}

void monitor_leave(struct monitor *monitor) {
    require(pthread_mutex_unlock(&monitor->mutex));
}

void monitor_notify(struct monitor *monitor) {
    require(pthread_cond_broadcast(&monitor->changed));
}

void monitor_wait(struct monitor *monitor) {
    require(pthread_cond_wait(&monitor->changed, &monitor->mutex));
}

void monitor_wait_until(struct monitor *monitor, int64_t deadline) {
    struct timespec time = {deadline / 1000, deadline % 1000 * 1000000};
    int code = pthread_cond_clockwait(&monitor->changed, &monitor->mutex, CLOCK_MONOTONIC, &time);
    require(code == ETIMEDOUT ? 0 : code);
}
