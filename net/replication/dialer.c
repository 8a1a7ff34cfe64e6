#include "net/replication/dialer.h"

#include <errno.h>
#include <unistd.h>

bool dialer_is_idle(const struct dialer *dialer) {
    return !dialer->is_dialing && !dialer->lookup.started;
}

static void forget_addresses(struct dialer *dialer) {
    if (dialer->addresses != NULL) {
        freeaddrinfo(dialer->addresses);
        dialer->addresses = NULL;
    }
}

static void finish(struct dialer *dialer, int descriptor) {
    dialer->is_dialing = false;
    forget_addresses(dialer);
    dialer->done(dialer->context, descriptor, &dialer->failure);
}

static void note_refusal(struct dialer *dialer, int code) {
    error_system(&dialer->failure, code, "cannot connect");
}

static void try_next_address(struct dialer *dialer) {
    while (dialer->next_address != NULL) {
        const struct addrinfo *address = dialer->next_address;
        dialer->next_address = address->ai_next;
        int descriptor = socket_begin_connecting(address);
        if (descriptor >= 0) {
            ev_io_set(&dialer->connection, descriptor, EV_WRITE);
            ev_io_start(dialer->events->loop, &dialer->connection);
            return;
        }
        note_refusal(dialer, errno);
    }
    finish(dialer, -1);
}

static void on_connected(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct dialer *dialer = watcher->data;
    int code = socket_connection_error(watcher->fd);
    ev_io_stop(loop, watcher);
    if (code == 0) {
        finish(dialer, watcher->fd);
    } else {
        (void)close(watcher->fd);
        note_refusal(dialer, code);
        try_next_address(dialer);
    }
}

static bool look_up(void *context, struct error *error) {
    struct dialer *dialer = context;
    dialer->addresses = socket_resolve(dialer->host, dialer->port, AF_UNSPEC, error);
    return dialer->addresses != NULL;
}

void dialer_start(struct dialer *dialer, const struct primary_address *address) {
    struct waker waker = events_waker(dialer->events);
    memcpy(dialer->host, address->host, sizeof dialer->host);
    dialer->port = address->port;
    dialer->is_dialing = true;
    ev_init(&dialer->connection, on_connected);
    dialer->connection.data = dialer;
    if (!worker_start(&dialer->lookup, "look-up", look_up, dialer, &waker, &dialer->failure)) {
        finish(dialer, -1);
    }
}

void dialer_poll(struct dialer *dialer) {
    if (!worker_has_ended(&dialer->lookup)) {
        return;
    }
    (void)worker_collect(&dialer->lookup, &dialer->failure); // a failure leaves no addresses
    if (dialer->is_dialing) {
        dialer->next_address = dialer->addresses;
        try_next_address(dialer);
    } else {
        forget_addresses(dialer);
    }
}

void dialer_cancel(struct dialer *dialer) {
    dialer->is_dialing = false;
    if (ev_is_active(&dialer->connection)) {
        ev_io_stop(dialer->events->loop, &dialer->connection);
        (void)close(dialer->connection.fd);
        forget_addresses(dialer);
    }
}

void dialer_release(struct dialer *dialer) {
    dialer_cancel(dialer);
    if (dialer->lookup.started) {
        (void)worker_collect(&dialer->lookup, &dialer->failure);
    }
    forget_addresses(dialer);
}
