// Threads, and a lock with its condition. Locking fails only when it is misused, so it aborts.
#pragma once

#include <pthread.h>
#include <stdint.h>

#include "engine/base/error.h"

// Asks the thread that owns the store to poll it. Safe from any thread; `wake` may be NULL.
struct waker {
    void *context;
    void (*wake)(void *context);
};

void waker_wake(const struct waker *waker);

// The thread takes none of the signals that are sent to the process, and has the "C" locale. `name`
// has at most 15 bytes.
bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *argument), void *argument,
                  struct error *error);
void thread_join(pthread_t thread);
// On how many processors the calling thread may run; at least 1.
size_t thread_processor_count(void);
// For a thread that clients wait for, and that runs only briefly: lets it interrupt others when it
// wakes. Its share of time stays the same.
void thread_hurry(void);
// Keeps the calling thread from interrupting others when it wakes. Its share of time stays whole.
void thread_give_way(void);
// Lets the threads that clients wait for go first. The calling thread still gets a fair share.
void thread_lower_priority(void);

struct monitor {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
};

void monitor_init(struct monitor *monitor);
void monitor_destroy(struct monitor *monitor);
void monitor_enter(struct monitor *monitor);
void monitor_leave(struct monitor *monitor);
// Wakes all that wait. It is cheapest right after monitor_leave.
void monitor_notify(struct monitor *monitor);
// Both may return early, so call them in a loop. The deadline is in steady milliseconds.
void monitor_wait(struct monitor *monitor);
void monitor_wait_until(struct monitor *monitor, int64_t deadline);
