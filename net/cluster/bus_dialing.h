// Connects to another node without blocking the loop. A node may announce a name in place of an IP,
// and that is looked up on a thread.
#pragma once

#include "net/cluster/bus_connection.h"

// It ends in bus_connection_begin or bus_connection_fail. Only the second can come at once.
void bus_dialing_start(struct bus_connection *connection, const struct node_address *address);
// In BUS_LOOKING_UP, now and then.
void bus_dialing_poll(struct bus_connection *connection);
// In BUS_CONNECTING, once the socket is writable.
void bus_dialing_finish(struct bus_connection *connection);

bool bus_dialing_is_looking_up(const struct bus_connection *connection);
// Waits for a look-up.
void bus_dialing_release(struct bus_connection *connection);
