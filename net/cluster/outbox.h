// Published messages on their way to the bus. A message may announce a write, so like a reply it
// leaves only once the log has released what its sender has written or read. They leave in order.
#pragma once

#include "net/gossip/gossip.h"
#include "net/process/link.h"

// It must not move.
struct outbox {
    struct link unsealed; // of the running unit
    struct link sealed;
    size_t bytes;
};

enum {
    OUTBOX_LIMIT = 32 * 1024 * 1024
};

void outbox_init(struct outbox *outbox);
// Drops all messages. It can still be used.
void outbox_release(struct outbox *outbox);

void outbox_add(struct outbox *outbox, struct slice channel, struct slice message, bool is_shard);
// The messages that were added since the last seal wait for `lsn`.
void outbox_seal(struct outbox *outbox, uint64_t lsn);
void outbox_send(struct outbox *outbox, struct gossip *gossip, uint64_t released_lsn);

static inline bool outbox_has_unsealed(const struct outbox *outbox) {
    return !link_is_empty(&outbox->unsealed);
}

// Whether publishers should wait.
static inline bool outbox_is_full(const struct outbox *outbox) {
    return outbox->bytes > OUTBOX_LIMIT;
}
