// The serving thread's own work between commands: active expiry, rehashing, eviction and
// bookkeeping. It goes in slices of about a millisecond, and takes at most a quarter of the time.
#pragma once

#include "net/server.h"

struct background {
    struct server *server;
    ev_timer tick;
    ev_timer catch_up;
    uint64_t ticks;
    bool expires_keys; // DEBUG SET-ACTIVE-EXPIRE
};

struct background *background_create(struct server *server);
void background_destroy(struct background *background);
// Asks for a slice soon.
void background_hurry(struct background *background);
