// Opens a TCP connection without blocking the loop. A name is resolved on a thread, and its
// addresses are tried in turn. If the route has TLS, its handshake is a part of dialing.
#pragma once

#include "net/config/settings.h"
#include "net/connection/socket.h"
#include "net/connection/transport.h"
#include "net/process/events.h"
#include "storage/system/worker.h"

// The owner sets the first three fields and zeroes the rest. It must not move.
struct dialer {
    struct events *events;
    void *context;
    // Gets the transport; or one that is closed, and the error.
    void (*done)(void *context, struct transport transport, struct error *error);

    bool is_dialing;
    struct worker lookup;
    char host[HOST_TEXT_SIZE];
    int64_t port;
    struct route route;
    char source[HOST_TEXT_SIZE]; // the route points here
    struct addrinfo *sources;
    bool is_bound; // to one of them
    struct addrinfo *addresses;
    const struct addrinfo *next_address;
    struct transport transport;
    ev_io connection;
    struct error failure;
};

// A lookup cannot be interrupted, so after a cancellation this may stay false for a while.
bool dialer_is_idle(const struct dialer *dialer);
// `done` may be called at once.
void dialer_start(struct dialer *dialer, const struct primary_address *address,
                  const struct route *route);
// Call it whenever the server has been woken.
void dialer_poll(struct dialer *dialer);
void dialer_cancel(struct dialer *dialer);
// Waits for a lookup.
void dialer_release(struct dialer *dialer);
