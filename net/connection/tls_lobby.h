// Connections that have been accepted on the TLS port, until their handshakes end. They are no
// clients yet. Their number, their time and their share of the loop are all limited.
#pragma once

#include "net/connection/client.h"

// The owner sets the fields up to `admit`, and calls tls_lobby_init. It must not move.
struct tls_lobby {
    struct clients *clients;
    const struct tls *tls;
    void *context;
    // Takes over a connection whose handshake has succeeded.
    void (*admit)(void *context, struct transport transport, const struct endpoints *endpoints);

    struct link guests; // the oldest first
    size_t count;
    struct link ready; // their handshakes can go on
    ev_timer work;
    int64_t interrupted_time; // steady microseconds, when some were left in `ready`; or 0
    int64_t warning_time;     // steady milliseconds
};

void tls_lobby_init(struct tls_lobby *lobby);
void tls_lobby_release(struct tls_lobby *lobby);

// Takes over the socket.
void tls_lobby_enter(struct tls_lobby *lobby, int descriptor, const struct endpoints *endpoints);
// Drops the oldest handshakes while they and the clients together are too many for maxclients.
void tls_lobby_make_room(struct tls_lobby *lobby);
