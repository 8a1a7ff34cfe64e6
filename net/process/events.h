// The event loop, with the wake-up that other threads send it and the time of its latest event.
#pragma once

#include <ev.h>

#include "storage/system/thread.h"

struct events {
    struct ev_loop *loop;
    int64_t now;    // Unix microseconds, as of the last command or event
    bool must_poll; // the store and the waiting clients, before the next sleep
    ev_async wake;
};

// `events` is zeroed, and must not move. Release it also after a failure.
bool events_init(struct events *events, struct error *error);
void events_release(struct events *events);

// Sets `must_poll` soon. Safe from any thread.
void events_wake(struct events *events);
// The same, to hand to a thread.
struct waker events_waker(struct events *events);
// Sets `now`.
void events_read_clock(struct events *events);
