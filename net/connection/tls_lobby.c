#include "net/connection/tls_lobby.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"

enum {
    // Beyond maxclients, so that a client of a full server can still be told why it is refused.
    SPARE_PLACES = 16,
    // A step may take a millisecond for its signature.
    STEPS_PER_POLL = 4,
    MAX_MICROSECONDS_PER_POLL = 10000,
    WARNING_PERIOD = 1000, // milliseconds
};

struct guest {
    struct tls_lobby *lobby;
    struct transport transport;
    struct endpoints endpoints;
    ev_io socket;
    ev_timer deadline;
    struct link in_guests;
    struct link in_ready;
};

static struct ev_loop *loop_of(const struct tls_lobby *lobby) {
    return lobby->clients->events->loop;
}

// The transport stays open.
static void forget(struct guest *guest) {
    ev_io_stop(loop_of(guest->lobby), &guest->socket);
    ev_timer_stop(loop_of(guest->lobby), &guest->deadline);
    link_remove(&guest->in_guests);
    link_remove(&guest->in_ready);
    guest->lobby->count--;
    memory_free(guest);
}

static void dismiss(struct guest *guest) {
    struct transport transport = guest->transport;
    forget(guest);
    transport_close(&transport);
}

// A health check that connects and leaves deserves no warning, and nobody may flood the log.
static void drop(struct guest *guest, bool deserves_warning, const char *reason) {
    struct tls_lobby *lobby = guest->lobby;
    int64_t now = clock_steady_milliseconds();
    bool warns = deserves_warning && now - lobby->warning_time >= WARNING_PERIOD;
    if (warns) {
        lobby->warning_time = now;
    }
    logger_printf(&lobby->clients->logger, warns ? LEVEL_WARNING : LEVEL_VERBOSE,
                  "Closing the connection from %s: %s", guest->endpoints.remote, reason);
    dismiss(guest);
}

static void watch(struct guest *guest, int events) {
    ev_io_set(&guest->socket, guest->transport.descriptor, events);
    ev_io_start(loop_of(guest->lobby), &guest->socket);
}

static void step(struct guest *guest) {
    struct tls_lobby *lobby = guest->lobby;
    struct error error;
    enum tls_progress progress = tls_stream_shake_hands(guest->transport.tls, &error);
    if (progress == TLS_FAILED) {
        drop(guest, error.kind == ERROR_INVALID, error.message);
    } else if (progress == TLS_ESTABLISHED) {
        struct transport transport = guest->transport;
        struct endpoints endpoints = guest->endpoints;
        forget(guest);
        lobby->admit(lobby->context, transport, &endpoints);
    } else {
        watch(guest, progress == TLS_AWAITS_READING ? EV_READ : EV_WRITE);
    }
}

// While handshakes queue up they get as much time as the loop has spent on all else, so that
// neither they nor the clients starve.
static void work(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    struct tls_lobby *lobby = timer->data;
    int64_t start = clock_steady_microseconds();
    int64_t share = lobby->interrupted_time != 0 ? start - lobby->interrupted_time : 0;
    int64_t end = start + (share < MAX_MICROSECONDS_PER_POLL ? share : MAX_MICROSECONDS_PER_POLL);
    events_read_clock(lobby->clients->events);
    for (int count = 0; !link_is_empty(&lobby->ready) &&
                        (count < STEPS_PER_POLL || clock_steady_microseconds() < end);
         count++) {
        step(LINK_OWNER(link_pop(&lobby->ready), struct guest, in_ready));
    }
    ev_timer_stop(loop, timer);
    lobby->interrupted_time = 0;
    if (!link_is_empty(&lobby->ready)) {
        lobby->interrupted_time = clock_steady_microseconds();
        ev_timer_set(timer, 0, 0);
        ev_timer_start(loop, timer);
    }
}

// Like accepting, the work comes before the requests of this poll. So a request that was sent right
// behind a handshake keeps its place among them.
static void on_ready(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct guest *guest = watcher->data;
    ev_io_stop(loop, watcher);
    link_append(&guest->lobby->ready, &guest->in_ready);
    ev_feed_event(loop, &guest->lobby->work, EV_TIMER);
}

static void on_deadline(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    drop(timer->data, true, "its handshake has passed tls-handshake-timeout");
}

void tls_lobby_init(struct tls_lobby *lobby) {
    link_init(&lobby->guests);
    link_init(&lobby->ready);
    ev_init(&lobby->work, work);
    ev_set_priority(&lobby->work, PRIORITY_ACCEPTING);
    lobby->work.data = lobby;
}

void tls_lobby_release(struct tls_lobby *lobby) {
    LINK_EACH(link, &lobby->guests) {
        dismiss(LINK_OWNER(link, struct guest, in_guests));
    }
    ev_timer_stop(loop_of(lobby), &lobby->work);
}

void tls_lobby_enter(struct tls_lobby *lobby, int descriptor, const struct endpoints *endpoints) {
    struct guest *guest = memory_allocate(sizeof *guest);
    struct error error;
    *guest = (struct guest){.lobby = lobby, .transport = {descriptor}, .endpoints = *endpoints};
    ev_init(&guest->socket, on_ready);
    ev_set_priority(&guest->socket, PRIORITY_NOTING);
    ev_timer_init(&guest->deadline, on_deadline,
                  (double)lobby->clients->settings->handshake_timeout / 1000, 0);
    guest->socket.data = guest->deadline.data = guest;
    link_append(&lobby->guests, &guest->in_guests);
    lobby->count++;
    if (!transport_begin_tls(&guest->transport, lobby->tls, NULL, &error)) {
        drop(guest, true, error.message);
        return;
    }
    ev_timer_start(loop_of(lobby), &guest->deadline);
    watch(guest, EV_READ);
}

void tls_lobby_make_room(struct tls_lobby *lobby) {
    size_t most = (size_t)lobby->clients->settings->most;
    size_t places = SPARE_PLACES + most - size_min(most, lobby->clients->count);
    while (lobby->count > places) {
        lobby->clients->traffic->rejected_connections++;
        drop(LINK_OWNER(link_pop(&lobby->guests), struct guest, in_guests), true,
             "its TLS handshake is the oldest, and maxclients has been reached");
    }
}
