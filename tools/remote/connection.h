// A blocking connection to a Holdfast or Redis, for commands whose reply is one line.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/status_reader.h"
#include "tools/remote/address.h"
#include "tools/remote/tls_client.h"

// Zeroed, it is closed.
struct connection {
    const char *address; // NULL when closed
    int socket;
    SSL *tls;               // NULL for a plain connection
    struct buffer requests; // append to it
    struct status_reader replies;
};

// It keeps a pointer into `address`. Close it also after a failure.
bool connection_open(struct connection *connection, const struct address *address,
                     const struct tls_client_options *options, struct error *error);
void connection_close(struct connection *connection);

// Sends the requests that wait, and gives the next reply without its CRLF. It starts with + or -,
// and is valid until the next call.
bool connection_reply(struct connection *connection, struct slice *line, struct error *error);
