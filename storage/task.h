// One piece of background work on a thread of its own. One thread owns the task: it starts it, is
// woken when it ends, and collects the result.
#pragma once

#include <stdatomic.h>

#include "storage/thread.h"

typedef bool task_function(void *context, struct error *error);

// Zeroed, it is idle. It must not move while it is started.
struct task {
    bool started;
    atomic_bool cancelled; // the work looks at it often
    atomic_bool ended;
    bool succeeded;
    struct error error;
    task_function *run;
    void *context;
    struct waker waker;
    pthread_t thread;
};

bool task_start(struct task *task, const char *name, task_function *run, void *context,
                const struct waker *waker, struct error *error);
// Whether task_collect would return at once.
bool task_has_ended(const struct task *task);
void task_cancel(struct task *task);
// Waits for the end, makes the task idle, and returns the work's result.
bool task_collect(struct task *task, struct error *error);

// For the work: fails with ERROR_CANCELLED once it should stop. `task` may be NULL.
bool task_may_go_on(const struct task *task, struct error *error);
