#include "storage/system/worker.h"

static void *run_worker(void *argument) {
    struct worker *worker = argument;
    worker->succeeded = worker->run(worker->context, &worker->error);
    worker->ended = true;
    waker_wake(&worker->waker);
    return NULL;
}

bool worker_start(struct worker *worker, const char *name, worker_function *run, void *context,
                  const struct waker *waker, struct error *error) {
    *worker = (struct worker){.run = run, .context = context, .waker = *waker};
    worker->started = thread_start(&worker->thread, name, run_worker, worker, error);
    return worker->started;
}

bool worker_has_ended(const struct worker *worker) {
    return worker->started && worker->ended;
}

void worker_cancel(struct worker *worker) {
    worker->cancelled = true;
}

bool worker_collect(struct worker *worker, struct error *error) {
    thread_join(worker->thread);
    worker->started = false;
    if (!worker->succeeded) {
        *error = worker->error;
    }
    return worker->succeeded;
}

bool worker_may_go_on(const struct worker *worker, struct error *error) {
    return worker == NULL || !worker->cancelled || error_set(error, ERROR_CANCELLED, "cancelled");
}

void worker_report(const struct worker *worker, const char *activity, uint64_t done,
                   uint64_t total) {
    if (worker != NULL && worker->progress != NULL) {
        atomic_store_explicit(&worker->progress->activity, activity, memory_order_relaxed);
        atomic_store_explicit(&worker->progress->done, done, memory_order_relaxed);
        atomic_store_explicit(&worker->progress->total, total, memory_order_relaxed);
    }
}

void worker_report_activity(const struct worker *worker, const char *activity) {
    if (worker != NULL && worker->progress != NULL) {
        worker->progress->activity = activity;
    }
}
