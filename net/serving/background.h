// The serving thread's own work between commands: active expiry, rehashing, eviction and
// bookkeeping. It goes in slices of about a millisecond, and takes at most a quarter of the time.
#pragma once

#include "net/serving/maxmemory.h"

enum {
    TICKS_PER_SECOND = 10
};

// The owner sets the fields up to `latency`, and zeroes the rest. It must not move.
struct background {
    const struct settings *settings;
    struct events *events;
    const struct conditions *conditions;
    struct store *store;
    struct engine *engine;
    struct clients *clients;
    struct blocking *blocking;
    struct maxmemory *maxmemory;
    struct statistics *statistics;
    struct latency *latency;
    struct logger logger;

    ev_timer tick;
    ev_timer catch_up;
    uint64_t ticks;
    bool has_reported_drops;
    bool expires_keys; // DEBUG SET-ACTIVE-EXPIRE
};

void background_start(struct background *background);
// Asks for a slice soon. Only for the serving thread.
struct waker background_waker(struct background *background);
