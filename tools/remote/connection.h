// A blocking connection to a Holdfast or Redis, for commands whose reply is one line.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/status_reader.h"

// Zeroed, it is closed.
struct connection {
    const char *address; // NULL when closed
    int socket;
    struct buffer requests; // append to it
    struct status_reader replies;
};

// `address` is as for address_check.
bool connection_open(struct connection *connection, const char *address, struct error *error);
void connection_close(struct connection *connection);

// Sends the requests that wait, and gives the next reply without its CRLF. It starts with + or -,
// and is valid until the next call.
bool connection_reply(struct connection *connection, struct slice *line, struct error *error);
