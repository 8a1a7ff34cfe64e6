// The time between listening and serving. While a thread opens the store, clients talk to an empty
// engine that stands in for it, and admission lets through only the commands that need no data.
#pragma once

#include "net/server.h"

// Reads the users, starts to listen, and starts to open the store.
bool startup_begin(struct server *server, struct error *error);
// Once the store is open, makes the server ready. False means that the start has failed.
bool startup_poll(struct server *server, struct error *error);
// For a stop before the server is ready.
void startup_abandon(struct server *server);
