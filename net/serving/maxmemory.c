#include "net/serving/maxmemory.h"

#include "engine/base/memory.h"
#include "net/process/allocator.h"
#include "net/process/disposer.h"
#include "storage/system/clock.h"

enum {
    SLICE_MICROSECONDS = 1000,
    EVICTIONS_PER_CLOCK_READ = 16,
    // The same data varies in size from load to load, with its hash seed and its skiplists' levels.
    LOAD_TOLERANCE_PERCENT = 2,
    LOADING_SLICE_MICROSECONDS = 5000, // more than it takes to evict what one step of warm-up loads
    ROOM_FOR_READERS = 256 * 1024,     // the buffers of a few clients
};

struct maxmemory {
    struct maxmemory_subject subject;
    struct memory_meter meter;
    struct disposer *disposer;
    struct eviction_pool pool;
    struct memory_usage measured;
    int64_t over_since; // steady microseconds, or 0

    bool is_settling;      // from the start of a load until the memory that it borrowed is back
    bool is_oversized;     // the keys of this load do not fit
    int64_t limit_at_load; // the tolerance holds for no other
    size_t tolerance;      // bytes beyond the limit, until they have been exceeded once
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
    maxmemory_note_load(maxmemory);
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

void maxmemory_note_load(struct maxmemory *maxmemory) {
    maxmemory->is_settling = true;
    maxmemory->limit_at_load = maxmemory->subject.settings->memory.limit;
    maxmemory->tolerance = 0;
}

// A replica can be promoted in the middle of a full sync, whose thread then still holds its keys.
static bool notice_load(struct maxmemory *maxmemory) {
    const struct store *store = maxmemory->subject.store;
    bool is_loading = store_is_warming_up(store) || !store_can_receive_copy(store);
    if (is_loading) {
        maxmemory_note_load(maxmemory);
    }
    return is_loading;
}

void maxmemory_dispose(struct maxmemory *maxmemory, void (*destroy)(void *garbage), void *garbage) {
    disposer_add(maxmemory->disposer, destroy, garbage);
}

struct memory_usage maxmemory_measure(struct maxmemory *maxmemory) {
    struct memory_usage *usage = &maxmemory->measured;
    usage->disposals = disposer_freed_count(maxmemory->disposer);
    usage->pending_disposals = disposer_pending_count(maxmemory->disposer);
    const struct store *store = maxmemory->subject.store;
    if (store != NULL) {
        notice_load(maxmemory);
        usage->log_buffers = store_buffer_bytes(store);
    }
    meter_measure(&maxmemory->meter);
    usage->used = meter_read(&maxmemory->meter);
    usage->peak = size_max(usage->peak, usage->used);
    return *usage;
}

void maxmemory_reset_peak(struct maxmemory *maxmemory) {
    maxmemory->measured.peak = 0;
}

static size_t counted_bytes(const struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    // Evicting for a slow replica's sake would only give it more to read.
    size_t for_replicas =
        subject->replication->has_feed
            ? subject->replication->memory_for_replicas(subject->replication->context)
            : 0;
    size_t used = meter_read(&maxmemory->meter);
    return used - size_min(used, for_replicas + store_buffer_bytes(subject->store));
}

static bool seems_over(const struct maxmemory *maxmemory) {
    return counted_bytes(maxmemory) >
           (size_t)maxmemory->subject.settings->memory.limit + maxmemory->tolerance;
}

// Data that was at the limit may come back just over it, and must not lose keys for that.
static void weigh_loaded_data(struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    size_t limit = (size_t)subject->settings->memory.limit;
    maxmemory_measure(maxmemory);
    size_t loaded = counted_bytes(maxmemory);
    if (!maxmemory->is_oversized && loaded <= limit + limit / 100 * LOAD_TOLERANCE_PERCENT) {
        maxmemory->tolerance = size_max(loaded + ROOM_FOR_READERS, limit) - limit;
    } else if (!subject->conditions->is_replica) {
        logger_printf(&subject->logger, LEVEL_WARNING,
                      "With all keys loaded, %zu bytes are in use. That is more than maxmemory, "
                      "%zu, so maxmemory-policy applies",
                      loaded, limit);
    }
}

// Whether what is in use can be taken for the data's.
static bool has_settled(struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    if (notice_load(maxmemory)) {
        return false;
    }
    if (maxmemory->is_settling && subject->settings->memory.limit > 0) {
        if (engine_fit_tables(subject->engine)) {
            waker_wake(&subject->more_time);
            return false;
        }
        if (disposer_pending_count(maxmemory->disposer) > 0) {
            return false;
        }
        weigh_loaded_data(maxmemory);
    }
    maxmemory->is_settling = maxmemory->is_oversized = false;
    if (subject->settings->memory.limit != maxmemory->limit_at_load) {
        maxmemory->tolerance = 0;
    }
    return true;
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

// During a load only the keys themselves count. Once they alone are too much, so is the store.
static bool has_loaded_too_much(struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    uint64_t limit = (uint64_t)subject->settings->memory.limit;
    return subject->engine->loaded_bytes >
           limit + (maxmemory->is_oversized ? 0 : limit / 100 * LOAD_TOLERANCE_PERCENT);
}

static enum memory_state evict(struct maxmemory *maxmemory,
                               bool (*is_too_much)(struct maxmemory *maxmemory), int64_t deadline) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    const struct memory_settings *settings = &subject->settings->memory;
    for (size_t count = 1;; count++) {
        // Read first, so that a disposal that ends meanwhile counts as pending or is measured.
        bool is_disposing = disposer_pending_count(maxmemory->disposer) > 0;
        if (!is_too_much(maxmemory)) {
            return MEMORY_AVAILABLE;
        }
        if (is_disposing) {
            return MEMORY_BEING_FREED;
        }
        if (settings->policy == EVICT_NOTHING || conditions_forbid_eviction(subject->conditions)) {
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

static void evict_while_loading(struct maxmemory *maxmemory) {
    if (!has_loaded_too_much(maxmemory)) {
        return;
    }
    if (!maxmemory->is_oversized && !maxmemory->subject.conditions->is_replica) {
        logger_printf(&maxmemory->subject.logger, LEVEL_WARNING,
                      "The store is larger than maxmemory, so maxmemory-policy applies while its "
                      "keys are loaded");
    }
    maxmemory->is_oversized = true;
    (void)evict(maxmemory, has_loaded_too_much,
                clock_steady_microseconds() + LOADING_SLICE_MICROSECONDS);
    blocking_end_background_work(maxmemory->subject.blocking);
}

enum memory_state maxmemory_enforce(struct maxmemory *maxmemory) {
    const struct maxmemory_subject *subject = &maxmemory->subject;
    bool is_settled = has_settled(maxmemory);
    if (subject->settings->memory.limit == 0 || !is_over(maxmemory)) {
        note_relief(maxmemory);
        return MEMORY_AVAILABLE;
    }
    if (!is_settled) {
        evict_while_loading(maxmemory);
        return MEMORY_BEING_FREED;
    }
    maxmemory->tolerance = 0;
    int64_t start = clock_steady_microseconds();
    maxmemory->over_since = maxmemory->over_since != 0 ? maxmemory->over_since : start;
    enum memory_state state = evict(maxmemory, is_over, start + SLICE_MICROSECONDS);
    if (!seems_over(maxmemory)) {
        note_relief(maxmemory);
    }
    latency_offer(subject->latency, "eviction-cycle", clock_steady_microseconds() - start);
    blocking_end_background_work(subject->blocking);
    return state;
}
