// The thread that does for an embedded store what the server's loop does between requests: it polls
// the store, expires keys and resizes tables. Its lock guards the store and the engine.
#pragma once

#include "storage/store.h"
#include "storage/system/thread.h"

struct keeper {
    struct monitor lock; // notified after each poll
    struct store *store;
    bool has_failed; // for good
    struct error failure;

    // The store asks for polls from any thread, also under `lock`, so these have their own.
    struct monitor alarm;
    bool is_wanted;
    bool is_stopping;
    pthread_t thread;
};

// From here on it may be woken, and must not move.
void keeper_init(struct keeper *keeper);
void keeper_release(struct keeper *keeper);

bool keeper_start(struct keeper *keeper, struct store *store, struct error *error);
void keeper_stop(struct keeper *keeper);
// Asks for a poll soon. Safe from any thread.
void keeper_wake(void *context);

// Under the lock: gives it up until about the next poll. False once the store has failed.
bool keeper_await_poll(struct keeper *keeper);
