// The turns of the event loop. After a poll it runs the requests that have arrived. Before it
// sleeps it takes in the store's progress, hands the new units to the log, and sends the replies
// that have become safe.
#pragma once

#include "net/server.h"

bool loop_create(struct server *server, struct error *error);
// Stops the store, and sends what the clients can still be sent.
bool loop_finish(struct server *server, struct error *error);
