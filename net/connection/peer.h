// A connection to another server on which the caller's thread waits, for commands that answer with
// a status. A failure of the connection is ERROR_SYSTEM; an error reply is ERROR_INVALID.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "engine/codec/status_reader.h"
#include "net/connection/transport.h"

struct peer {
    struct transport transport;
    int timeout; // milliseconds without progress
    struct status_reader replies;
};

// Close it also after a failure.
bool peer_connect(struct peer *peer, const struct route *route, struct slice host,
                  struct slice port, int64_t timeout, struct error *error);
void peer_close(struct peer *peer);

bool peer_send(struct peer *peer, struct slice bytes, struct error *error);
bool peer_read_status(struct peer *peer, struct error *error);
// Both of them, for one command.
bool peer_call(struct peer *peer, size_t count, const struct slice *arguments, struct error *error);
