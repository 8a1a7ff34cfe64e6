// Takes commands to another server, and waits for the answers on the caller's thread. It keeps its
// last connection, as a slot is moved in many small shipments.
#pragma once

#include "net/connection/peer.h"

struct destination {
    struct slice host;
    struct slice port;
    int64_t database;
    size_t credential_count;     // 0, or that of
    struct slice credentials[3]; // a whole AUTH command
    int64_t timeout;             // milliseconds without progress
};

enum fate {
    FATE_NOT_TAKEN, // it was refused, or never left
    FATE_UNKNOWN,
    FATE_TAKEN,
};

struct shipment {
    struct buffer commands; // each is answered with a status or an error
    size_t count;
    enum fate *fates; // of each command; the caller gives them zeroed
};

// Zeroed, it has no connection.
struct courier {
    struct peer peer;
    struct buffer connected_to; // empty without a connection
};

// Fails with the first error that the other server answers, and still reads the other answers.
// `worker` is the calling thread's, or NULL.
bool courier_deliver(struct courier *courier, const struct route *route,
                     const struct destination *destination, const struct shipment *shipment,
                     const struct worker *worker, struct error *error);
void courier_hang_up(struct courier *courier);

static inline bool courier_is_connected(const struct courier *courier) {
    return courier->connected_to.length > 0;
}
