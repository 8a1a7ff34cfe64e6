// Runs the requests in a client's input. Each is one unit, and what it wrote to any client is
// sealed with the LSN that it depends on.
#pragma once

#include "net/connection/client.h"

// After a poll: one turn for each client that has new input, in the order of arrival. A client
// whose wait has ended goes before them.
void dispatch_arrivals(struct server *server);
// One turn for each client that has been scheduled.
void dispatch_runnable(struct server *server);

// Seals what a unit of this client has written.
void dispatch_end_unit(struct client *client);
// The same after expiry, eviction or warm-up, and serves the blocked clients that they concern.
void dispatch_end_background_work(struct server *server);
