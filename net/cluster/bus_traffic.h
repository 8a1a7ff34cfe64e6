// The bytes of one connection of the bus, and the bounds on both of its buffers.
#pragma once

#include "net/cluster/bus_connection.h"

// Reads, and hands each whole message to the protocol. The connection may be closed afterwards.
void bus_traffic_receive(struct bus_connection *connection);
// Writes what the socket takes, if it is open yet. It fails the connection if too much is left.
void bus_traffic_send(struct bus_connection *connection);
