// The listening sockets, and the decision whether to take a connection.
#pragma once

#include "net/connection/client.h"

struct listeners;

// Takes the addresses. Connections are refused until listeners_start. It keeps the pointers.
struct listeners *listeners_bind(struct clients *clients, const struct tls *tls,
                                 const struct network_settings *settings,
                                 const struct security_settings *security, struct error *error);
bool listeners_start(struct listeners *listeners, struct error *error);
void listeners_close(struct listeners *listeners);

// Gives up the TCP addresses, and listens on those of `settings`.
bool listeners_move(struct listeners *listeners, const struct network_settings *settings,
                    struct error *error);
