// A client's way in: reading from the sockets in the order of arrival, within the limits on input.
#pragma once

#include "net/connection/client.h"

void input_init(struct client *client, int descriptor);

// After a poll: reads from the clients that have input, unless another poll must come first.
void input_read_arrivals(struct clients *clients);
// The next of them, in the order of arrival, or NULL. Run its requests, then call input_limit.
struct client *input_take_arrival(struct clients *clients);
void input_limit(struct client *client);
// Drops the requests that have been run from the input, and reads on if it had stopped.
void input_settle(struct client *client);
