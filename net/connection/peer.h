// A connection to another server on which the caller's thread waits, for commands that answer with
// a status. A failure of the connection is ERROR_SYSTEM; an error reply is ERROR_INVALID.
#pragma once

#include <stdint.h>

#include "engine/base/error.h"
#include "engine/codec/status_reader.h"
#include "net/connection/transport.h"
#include "storage/system/worker.h"

struct patience {
    int64_t timeout;             // milliseconds without progress
    const struct worker *worker; // or NULL; its cancellation ends a wait too
};

// The owner sets `patience`.
struct peer {
    struct patience patience;
    struct transport transport;
    struct status_reader replies;
};

// Close it also after a failure.
bool peer_connect(struct peer *peer, const struct route *route, struct slice host,
                  struct slice port, struct error *error);
// Whether the other server has neither closed the connection nor sent anything unasked.
bool peer_is_quiet(const struct peer *peer);
void peer_close(struct peer *peer);

bool peer_send(struct peer *peer, struct slice bytes, struct error *error);
bool peer_read_status(struct peer *peer, struct error *error);
// Both of them, for one command.
bool peer_call(struct peer *peer, size_t count, const struct slice *arguments, struct error *error);
