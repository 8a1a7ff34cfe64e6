// The conditions that every command runs under: the time, the start, a pause, the role, and a stop.
#pragma once

#include "engine/engine.h"
#include "net/process/events.h"

// CLIENT PAUSE. It ends only in a poll, so that no request overtakes those that have waited.
struct pause {
    int64_t until; // Unix milliseconds; 0 for no pause
    bool everything;
};

enum readiness {
    READINESS_STARTING, // every request waits, in the hope that the store opens at once
    READINESS_LOADING,  // it has not, so the requests that need no data are answered
    READINESS_SERVING,
};

struct conditions {
    struct events *events;
    struct engine *engine;
    enum readiness readiness;
    struct pause pause;
    bool is_failing_over; // which holds writes like a pause, and outlasts CLIENT UNPAUSE
    bool is_replica;
    bool lacks_replicas; // it is a primary with fewer than min-sync-replicas
    bool has_lost_data;  // as its replicas have shown
    // In a cluster. It is a primary with no part in it yet, or any more: min-sync-replicas is off.
    bool is_unassigned;
    // In a cluster. The bus has not shown yet that its primary is the server at that address.
    bool doubts_primary;
    bool stopping;
    const struct dict *moving_keys; // NULL unless a MIGRATE is under way; see moving_keys.h
};

// Reads the clock, and unless a command is running hands the engine that time, and the expiry mode
// for work between commands.
void conditions_update_time(const struct conditions *conditions);

static inline bool conditions_is_serving(const struct conditions *conditions) {
    return conditions->readiness == READINESS_SERVING;
}

// Whether CLIENT PAUSE or FAILOVER holds writes back.
static inline bool conditions_is_paused(const struct conditions *conditions) {
    return conditions->pause.until != 0 || conditions->is_failing_over;
}

static inline bool conditions_pause_has_lapsed(const struct conditions *conditions) {
    return conditions->pause.until != 0 &&
           conditions->events->now / 1000 >= conditions->pause.until;
}

// Whether the server must not delete keys by itself: on a replica, and during a pause.
static inline bool conditions_forbid_eviction(const struct conditions *conditions) {
    return conditions->is_replica || conditions_is_paused(conditions);
}

// Whether expired keys must stay. Without replicas to confirm a deletion, its readers would wait.
static inline bool conditions_hide_expired_keys(const struct conditions *conditions) {
    return conditions_forbid_eviction(conditions) || conditions->lacks_replicas;
}
