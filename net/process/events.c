#include "net/process/events.h"

#include "storage/system/clock.h"

static void on_wake(struct ev_loop *loop, ev_async *watcher, int kinds) {
    (void)loop, (void)kinds;
    struct events *events = watcher->data;
    events->must_poll = true;
}

bool events_init(struct events *events, struct error *error) {
    events->loop = ev_loop_new(EVFLAG_AUTO | EVFLAG_NOENV);
    if (events->loop == NULL) {
        return error_set(error, ERROR_SYSTEM, "cannot create the event loop");
    }
    ev_async_init(&events->wake, on_wake);
    events->wake.data = events;
    ev_async_start(events->loop, &events->wake);
    events_read_clock(events);
    return true;
}

void events_release(struct events *events) {
    if (events->loop != NULL) {
        ev_loop_destroy(events->loop);
    }
}

void events_wake(struct events *events) {
    ev_async_send(events->loop, &events->wake);
}

static void wake(void *events) {
    events_wake(events);
}

struct waker events_waker(struct events *events) {
    return (struct waker){events, wake};
}

void events_read_clock(struct events *events) {
    events->now = clock_unix_microseconds();
}
