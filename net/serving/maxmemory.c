#include "net/serving/maxmemory.h"

#include "engine/base/memory.h"
#include "net/process/allocator.h"
#include "net/process/disposer.h"
#include "storage/system/clock.h"

enum {
    SLICE_MICROSECONDS = 1000,
    EVICTIONS_PER_CLOCK_READ = 16,
};

struct maxmemory {
    struct maxmemory_subject subject;
    struct memory_meter meter;
    struct disposer *disposer;
    struct eviction_pool pool;
    struct memory_usage measured;
    int64_t over_since; // steady microseconds, or 0
};

struct maxmemory *maxmemory_create(struct events *events, struct error *error) {
    struct maxmemory *maxmemory = memory_allocate_zeroed(1, sizeof *maxmemory);
    struct waker waker = events_waker(events);
    if (!meter_init(&maxmemory->meter, error) ||
        (maxmemory->disposer = disposer_start(&waker, error)) == NULL) {
        memory_free(maxmemory);
        return NULL;
    }
    maxmemory->measured.at_start = meter_read(&maxmemory->meter);
    return maxmemory;
}

void maxmemory_attach(struct maxmemory *maxmemory, const struct maxmemory_subject *subject) {
    maxmemory->subject = *subject;
}

void maxmemory_destroy(struct maxmemory *maxmemory) {
    if (maxmemory != NULL) {
        disposer_stop(maxmemory->disposer);
        eviction_pool_release(&maxmemory->pool);
        memory_free(maxmemory);
    }
}

void maxmemory_count_this_thread(const struct maxmemory *maxmemory) {
    meter_join(&maxmemory->meter);
}

void maxmemory_dispose(struct maxmemory *maxmemory, void (*destroy)(void *garbage), void *garbage) {
    disposer_add(maxmemory->disposer, destroy, garbage);
}

struct memory_usage maxmemory_measure(struct maxmemory *maxmemory) {
    struct memory_usage *usage = &maxmemory->measured;
    usage->disposals = disposer_freed_count(maxmemory->disposer);
    usage->pending_disposals = disposer_pending_count(maxmemory->disposer);
    usage->log_buffers = store_buffer_bytes(maxmemory->subject.store);
    meter_measure(&maxmemory->meter);
    usage->used = meter_read(&maxmemory->meter);
    usage->peak = size_max(usage->peak, usage->used);
    return *usage;
}

void maxmemory_reset_peak(struct maxmemory *maxmemory) {
    maxmemory->measured.peak = 0;
}

static bool seems_over(const struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    // Evicting for a slow replica's sake would only give it more to read.
    size_t for_replicas =
        subject->replication->has_feed
            ? subject->replication->memory_for_replicas(subject->replication->context)
            : 0;
    return meter_read(&maxmemory->meter) > for_replicas + (size_t)subject->settings->memory.limit +
                                               store_buffer_bytes(subject->store);
}

// The meter does not see what other threads free until it measures again.
static bool is_over(struct maxmemory *maxmemory) {
    struct memory_usage *measured = &maxmemory->measured;
    size_t log_buffers = store_buffer_bytes(maxmemory->subject.store);
    measured->log_buffers = size_max(measured->log_buffers, log_buffers);
    if (seems_over(maxmemory) &&
        (log_buffers < measured->log_buffers ||
         disposer_freed_count(maxmemory->disposer) != measured->disposals)) {
        maxmemory_measure(maxmemory);
    }
    return seems_over(maxmemory);
}

static enum memory_state evict(struct maxmemory *maxmemory, int64_t deadline) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    const struct memory_settings *settings = &subject->settings->memory;
    for (size_t count = 1;; count++) {
        // Read first, so that a disposal that ends meanwhile counts as pending or is measured.
        bool is_disposing = disposer_pending_count(maxmemory->disposer) > 0;
        if (!is_over(maxmemory)) {
            return MEMORY_AVAILABLE;
        }
        if (is_disposing) {
            return MEMORY_BEING_FREED;
        }
        if (settings->policy == EVICT_NOTHING ||
            conditions_hide_expired_keys(subject->conditions)) {
            return MEMORY_FULL;
        }
        enum store_admission admission = store_admit_write(subject->store, 0);
        if (admission != STORE_ADMITTED) {
            return admission == STORE_WAIT ? MEMORY_BEING_FREED : MEMORY_FULL;
        }
        if (!eviction_step(subject->engine, &maxmemory->pool, settings->policy,
                           (size_t)settings->samples)) {
            return MEMORY_FULL;
        }
        if (count % EVICTIONS_PER_CLOCK_READ == 0 && clock_steady_microseconds() >= deadline) {
            waker_wake(&subject->more_time);
            return MEMORY_AVAILABLE;
        }
    }
}

int64_t maxmemory_time_over(const struct maxmemory *maxmemory) {
    return maxmemory->over_since != 0 ? clock_steady_microseconds() - maxmemory->over_since : 0;
}

static void note_relief(struct maxmemory *maxmemory) {
    maxmemory->subject.counters->over_limit_microseconds +=
        (uint64_t)maxmemory_time_over(maxmemory);
    maxmemory->over_since = 0;
}

enum memory_state maxmemory_enforce(struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    if (subject->settings->memory.limit == 0 || !is_over(maxmemory)) {
        note_relief(maxmemory);
        return MEMORY_AVAILABLE;
    }
    int64_t start = clock_steady_microseconds();
    maxmemory->over_since = maxmemory->over_since != 0 ? maxmemory->over_since : start;
    enum memory_state state = evict(maxmemory, start + SLICE_MICROSECONDS);
    if (!seems_over(maxmemory)) {
        note_relief(maxmemory);
    }
    latency_offer(subject->latency, "eviction-cycle", clock_steady_microseconds() - start);
    blocking_end_background_work(subject->blocking);
    return state;
}
