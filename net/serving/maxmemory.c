#include "net/serving/maxmemory.h"

#include "engine/base/memory.h"
#include "net/observe/latency.h"
#include "net/observe/statistics.h"
#include "net/process/allocator.h"
#include "net/process/disposer.h"
#include "net/replication/replication.h"
#include "net/serving/background.h"
#include "net/serving/dispatch.h"
#include "storage/system/clock.h"

enum {
    SLICE_MICROSECONDS = 1000,
    EVICTIONS_PER_CLOCK_READ = 16,
};

struct maxmemory {
    struct server *server;
    struct memory_meter meter;
    struct disposer *disposer;
    struct eviction_pool pool;
    struct memory_usage measured;
    int64_t over_since; // steady microseconds, or 0
};

struct maxmemory *maxmemory_create(struct server *server, struct error *error) {
    struct maxmemory *maxmemory = memory_allocate_zeroed(1, sizeof *maxmemory);
    struct waker waker = server_waker(server);
    maxmemory->server = server;
    if (!meter_init(&maxmemory->meter, error) ||
        (maxmemory->disposer = disposer_start(&waker, error)) == NULL) {
        memory_free(maxmemory);
        return NULL;
    }
    maxmemory->measured.at_start = meter_read(&maxmemory->meter);
    return maxmemory;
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
    usage->log_buffers = store_buffer_bytes(maxmemory->server->store);
    meter_measure(&maxmemory->meter);
    usage->used = meter_read(&maxmemory->meter);
    usage->peak = size_max(usage->peak, usage->used);
    return *usage;
}

void maxmemory_reset_peak(struct maxmemory *maxmemory) {
    maxmemory->measured.peak = 0;
}

static bool seems_over(const struct maxmemory *maxmemory) {
    const struct server *server = maxmemory->server;
    // Evicting for a slow replica's sake would only give it more to read.
    size_t for_replicas = server->has_feed ? replication_memory(server).for_replicas : 0;
    return meter_read(&maxmemory->meter) > for_replicas + (size_t)server->settings->memory.limit +
                                               store_buffer_bytes(server->store);
}

// The meter does not see what other threads free until it measures again.
static bool is_over(struct maxmemory *maxmemory) {
    struct memory_usage *measured = &maxmemory->measured;
    size_t log_buffers = store_buffer_bytes(maxmemory->server->store);
    measured->log_buffers = size_max(measured->log_buffers, log_buffers);
    if (seems_over(maxmemory) &&
        (log_buffers < measured->log_buffers ||
         disposer_freed_count(maxmemory->disposer) != measured->disposals)) {
        maxmemory_measure(maxmemory);
    }
    return seems_over(maxmemory);
}

static enum memory_state evict(struct maxmemory *maxmemory, int64_t deadline) {
    struct server *server = maxmemory->server;
    const struct memory_settings *settings = &server->settings->memory;
    for (size_t count = 1;; count++) {
        // Read first, so that a disposal that ends meanwhile counts as pending or is measured.
        bool is_disposing = disposer_pending_count(maxmemory->disposer) > 0;
        if (!is_over(maxmemory)) {
            return MEMORY_AVAILABLE;
        }
        if (is_disposing) {
            return MEMORY_BEING_FREED;
        }
        if (settings->policy == EVICT_NOTHING || server_hides_expired_keys(server)) {
            return MEMORY_FULL;
        }
        enum store_admission admission = store_admit_write(server->store, 0);
        if (admission != STORE_ADMITTED) {
            return admission == STORE_WAIT ? MEMORY_BEING_FREED : MEMORY_FULL;
        }
        if (!eviction_step(server->engine, &maxmemory->pool, settings->policy,
                           (size_t)settings->samples)) {
            return MEMORY_FULL;
        }
        if (count % EVICTIONS_PER_CLOCK_READ == 0 && clock_steady_microseconds() >= deadline) {
            background_hurry(server->background);
            return MEMORY_AVAILABLE;
        }
    }
}

int64_t maxmemory_time_over(const struct maxmemory *maxmemory) {
    return maxmemory->over_since != 0 ? clock_steady_microseconds() - maxmemory->over_since : 0;
}

static void note_relief(struct maxmemory *maxmemory) {
    maxmemory->server->statistics->counters.over_limit_microseconds +=
        (uint64_t)maxmemory_time_over(maxmemory);
    maxmemory->over_since = 0;
}

enum memory_state maxmemory_enforce(struct maxmemory *maxmemory) {
    struct server *server = maxmemory->server;
    if (server->settings->memory.limit == 0 || !is_over(maxmemory)) {
        note_relief(maxmemory);
        return MEMORY_AVAILABLE;
    }
    int64_t start = clock_steady_microseconds();
    maxmemory->over_since = maxmemory->over_since != 0 ? maxmemory->over_since : start;
    enum memory_state state = evict(maxmemory, start + SLICE_MICROSECONDS);
    if (!seems_over(maxmemory)) {
        note_relief(maxmemory);
    }
    latency_offer(server, "eviction-cycle", clock_steady_microseconds() - start);
    dispatch_end_background_work(server);
    return state;
}
