// Hands each part of the server the other parts that it uses.
#pragma once

#include "net/server.h"

// The clients, before there is an engine.
void wiring_connect_clients(struct server *server);
// The parts that a request passes through: for the stand-in, and again for the store.
void wiring_connect_requests(struct server *server);
// The parts that work on the data by themselves.
void wiring_connect_upkeep(struct server *server);
struct replication_host wiring_replication_host(struct server *server);
