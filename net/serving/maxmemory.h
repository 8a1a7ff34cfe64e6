// How much memory the data takes, and keeping that under maxmemory.
//
// The allocator cannot tell the keys of a load from its buffers, tombstones and spare tables. So
// while keys are being loaded, nothing is evicted or refused: over the limit, writers wait.
#pragma once

#include "net/observe/latency.h"
#include "net/observe/statistics.h"
#include "net/serving/blocking.h"
#include "net/serving/replication_port.h"

struct maxmemory;

// What it measures, and evicts from.
struct maxmemory_subject {
    const struct settings *settings;
    const struct conditions *conditions;
    struct logger logger;
    struct store *store;
    struct engine *engine;
    struct blocking *blocking;
    const struct replication_port *replication;
    struct latency *latency;
    struct counters *counters;
    struct waker more_time; // asks for another maxmemory_enforce soon
};

// Call it on the serving thread, before any key is loaded.
struct maxmemory *maxmemory_create(struct events *events, struct error *error);
// Once the store is open. Until then it can only measure.
void maxmemory_attach(struct maxmemory *maxmemory, const struct maxmemory_subject *subject);
void maxmemory_destroy(struct maxmemory *maxmemory);
// For another thread that allocates keys for the serving engine.
void maxmemory_count_this_thread(const struct maxmemory *maxmemory);

// After all keys have been loaded anew within one command.
void maxmemory_note_load(struct maxmemory *maxmemory);

// As in struct engine_listener.
void maxmemory_dispose(struct maxmemory *maxmemory, void (*destroy)(void *garbage), void *garbage);

enum memory_state {
    MEMORY_AVAILABLE,   // or eviction is on its way there
    MEMORY_BEING_FREED, // ask again after the next poll of the store
    MEMORY_FULL,
};
// Evicts keys while it is over the limit, for about a millisecond. Call it between units.
enum memory_state maxmemory_enforce(struct maxmemory *maxmemory);

// For how many microseconds it has been over the limit, or 0.
int64_t maxmemory_time_over(const struct maxmemory *maxmemory);

struct memory_usage {
    size_t used;
    size_t peak;
    size_t at_start;
    size_t log_buffers; // in `used`, but no reason to evict
    uint64_t pending_disposals;
    uint64_t disposals;
};
// Measures afresh.
struct memory_usage maxmemory_measure(struct maxmemory *maxmemory);
void maxmemory_reset_peak(struct maxmemory *maxmemory);
