#include "net/replication/dialer.h"

#include <errno.h>
#include <stdio.h>

bool dialer_is_idle(const struct dialer *dialer) {
    return !dialer->is_dialing && !dialer->lookup.started;
}

static void forget_addresses(struct dialer *dialer) {
    socket_forget_addresses(&dialer->addresses);
    socket_forget_addresses(&dialer->sources);
}

static void finish(struct dialer *dialer) {
    dialer->is_dialing = false;
    forget_addresses(dialer);
    dialer->done(dialer->context, dialer->transport, &dialer->failure);
}

static void note_refusal(struct dialer *dialer, int code) {
    error_system(&dialer->failure, code, "cannot connect");
}

static void watch(struct dialer *dialer, int events) {
    ev_io_set(&dialer->connection, dialer->transport.descriptor, events);
    ev_io_start(dialer->events->loop, &dialer->connection);
}

static void try_next_address(struct dialer *dialer) {
    while (dialer->next_address != NULL) {
        const struct addrinfo *address = dialer->next_address;
        dialer->next_address = address->ai_next;
        dialer->transport.descriptor =
            socket_begin_connecting(address, dialer->sources, &dialer->is_bound);
        if (dialer->transport.descriptor >= 0) {
            watch(dialer, EV_WRITE);
            return;
        }
        note_refusal(dialer, errno);
    }
    finish(dialer);
}

static void shake_hands(struct dialer *dialer) {
    struct transport *transport = &dialer->transport;
    bool has_begun = transport->tls != NULL || transport_begin_tls(transport, dialer->route.tls,
                                                                   dialer->host, &dialer->failure);
    enum tls_progress progress =
        has_begun ? tls_stream_shake_hands(transport->tls, &dialer->failure) : TLS_FAILED;
    if (progress == TLS_FAILED) {
        transport_close(transport);
    }
    if (progress == TLS_FAILED || progress == TLS_ESTABLISHED) {
        finish(dialer);
    } else {
        watch(dialer, progress == TLS_AWAITS_READING ? EV_READ : EV_WRITE);
    }
}

static void take_connection(struct dialer *dialer) {
    int code = socket_connection_error(dialer->transport.descriptor);
    if (code != 0) {
        transport_close(&dialer->transport);
        note_refusal(dialer, code);
        try_next_address(dialer);
        return;
    }
    if (!dialer->is_bound && dialer->source[0] != '\0') {
        route_warn_of_source(&dialer->route);
    }
    if (dialer->route.tls != NULL) {
        shake_hands(dialer);
    } else {
        finish(dialer);
    }
}

static void on_ready(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct dialer *dialer = watcher->data;
    ev_io_stop(loop, watcher);
    if (dialer->transport.tls != NULL) {
        shake_hands(dialer);
    } else {
        take_connection(dialer);
    }
}

static bool look_up(void *context, struct error *error) {
    struct dialer *dialer = context;
    dialer->sources = socket_resolve_source(dialer->source);
    dialer->addresses = socket_resolve(dialer->host, dialer->port, AF_UNSPEC, error);
    return dialer->addresses != NULL;
}

void dialer_start(struct dialer *dialer, const struct primary_address *address,
                  const struct route *route) {
    struct waker waker = events_waker(dialer->events);
    memcpy(dialer->host, address->host, sizeof dialer->host);
    dialer->port = address->port;
    (void)snprintf(dialer->source, sizeof dialer->source, "%s", route->source);
    dialer->route = (struct route){dialer->source, route->tls, route->logger};
    dialer->transport = (struct transport){.descriptor = -1};
    dialer->is_dialing = true;
    ev_init(&dialer->connection, on_ready);
    dialer->connection.data = dialer;
    if (!worker_start(&dialer->lookup, "look-up", look_up, dialer, &waker, &dialer->failure)) {
        finish(dialer);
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
        transport_close(&dialer->transport);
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
