#include "net/process/disposer.h"

#include <stdatomic.h>

#include "engine/base/memory.h"
#include "net/process/allocator.h"

struct garbage {
    struct garbage *next;
    void (*destroy)(void *object);
    void *object;
};

struct disposer {
    struct waker waker;
    pthread_t thread;
    uint64_t added;
    _Atomic uint64_t freed;

    struct monitor monitor; // for the next two
    struct garbage *first;
    bool must_stop;
};

// NULL when it is time to stop.
static struct garbage *take_all(struct disposer *disposer) {
    monitor_enter(&disposer->monitor);
    while (disposer->first == NULL && !disposer->must_stop) {
        monitor_wait(&disposer->monitor);
    }
    struct garbage *first = disposer->first;
    disposer->first = NULL;
    monitor_leave(&disposer->monitor);
    return first;
}

static void *run(void *argument) {
    struct disposer *disposer = argument;
    for (struct garbage *garbage; (garbage = take_all(disposer)) != NULL;) {
        uint64_t count = 0;
        for (; garbage != NULL; count++) {
            struct garbage *next = garbage->next;
            garbage->destroy(garbage->object);
            memory_free(garbage);
            garbage = next;
        }
        allocator_flush_thread_cache();
        disposer->freed += count;
        waker_wake(&disposer->waker);
    }
    return NULL;
}

struct disposer *disposer_start(const struct waker *waker, struct error *error) {
    struct disposer *disposer = memory_allocate_zeroed(1, sizeof *disposer);
    disposer->waker = *waker;
    monitor_init(&disposer->monitor);
    if (!thread_start(&disposer->thread, "dispose", run, disposer, error)) {
        monitor_destroy(&disposer->monitor);
        memory_free(disposer);
        return NULL;
    }
    return disposer;
}

void disposer_stop(struct disposer *disposer) {
    monitor_enter(&disposer->monitor);
    disposer->must_stop = true;
    monitor_leave(&disposer->monitor);
    monitor_notify(&disposer->monitor);
    thread_join(disposer->thread);
    monitor_destroy(&disposer->monitor);
    memory_free(disposer);
}

void disposer_add(struct disposer *disposer, void (*destroy)(void *garbage), void *garbage) {
    struct garbage *node = memory_allocate(sizeof *node);
    disposer->added++;
    monitor_enter(&disposer->monitor);
    *node = (struct garbage){disposer->first, destroy, garbage};
    disposer->first = node;
    monitor_leave(&disposer->monitor);
    monitor_notify(&disposer->monitor);
}

uint64_t disposer_pending_count(const struct disposer *disposer) {
    return disposer->added - disposer->freed;
}

uint64_t disposer_freed_count(const struct disposer *disposer) {
    return disposer->freed;
}
