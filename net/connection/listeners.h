// The listening sockets, and the decision whether to take a connection.
#pragma once

#include "net/server.h"

struct listeners;

// Takes the addresses. Connections are refused until listeners_start.
struct listeners *listeners_bind(struct server *server, const struct network_settings *settings,
                                 struct error *error);
bool listeners_start(struct listeners *listeners, struct error *error);
void listeners_close(struct listeners *listeners);

// Gives up the TCP addresses, and listens on those of `settings`.
bool listeners_move(struct listeners *listeners, const struct network_settings *settings,
                    struct error *error);
