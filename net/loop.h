// The event loop's own watchers: the work before each sleep, wake-ups, and signals.
#pragma once

#include "net/server.h"

bool loop_create(struct server *server, struct error *error);
void loop_destroy(struct server *server);
// Stops the store, and sends what the clients can still be sent.
bool loop_finish(struct server *server, struct error *error);
