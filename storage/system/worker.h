// One piece of background work on a thread of its own. One thread owns the worker: it starts it, is
// woken when it ends, and collects the result.
#pragma once

#include <stdatomic.h>

#include "storage/system/thread.h"

typedef bool worker_function(void *context, struct error *error);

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
