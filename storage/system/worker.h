// One piece of background work on a thread of its own. One thread owns the worker: it starts it, is
// woken when it ends, and collects the result.
#pragma once

#include <stdatomic.h>

#include "storage/system/thread.h"

typedef bool worker_function(void *context, struct error *error);

// How far a piece of work has come, for another thread to show. Zeroed, it has not said yet.
struct work_progress {
    _Atomic(const char *) activity; // a literal, such as "Replaying"
    _Atomic(uint64_t) done;         // bytes, like the next
    _Atomic(uint64_t) total;        // 0 if it is unknown
};

// Zeroed, it is idle. It must not move while it is started.
struct worker {
    bool started;
    atomic_bool cancelled; // the work looks at it often
    atomic_bool ended;
    bool succeeded;
    struct error error;
    worker_function *run;
    void *context;
    struct waker waker;
    pthread_t thread;
    struct work_progress *progress; // work that someone watches sets it, on its own thread
};

bool worker_start(struct worker *worker, const char *name, worker_function *run, void *context,
                  const struct waker *waker, struct error *error);
// Whether worker_collect would return at once.
bool worker_has_ended(const struct worker *worker);
void worker_cancel(struct worker *worker);
// Waits for the end, makes the worker idle, and returns the work's result.
bool worker_collect(struct worker *worker, struct error *error);

// For the work: fails with ERROR_CANCELLED once it should stop. `worker` may be NULL.
bool worker_may_go_on(const struct worker *worker, struct error *error);
// For the work, and cheap enough for each small step. `worker` may be NULL.
void worker_report(const struct worker *worker, const char *activity, uint64_t done,
                   uint64_t total);
// For the work that follows on those bytes. The figures stay as they are.
void worker_report_activity(const struct worker *worker, const char *activity);
