// The frame of each call into the protocol. step.c is the only file that calls the network, the
// disk or the host's `notify`, which is what keeps every message behind its save.
#pragma once

#include "net/gossip/state.h"

void step_begin(struct gossip *gossip);
// Saves, and then delivers what was queued.
void step_end(struct gossip *gossip);
// Delivers the closes of links and nothing else, and frees the queue.
void step_release(struct gossip *gossip);

// Where a queued message lies. It can be sent on any number of links in this step.
struct parcel {
    enum message_type type;
    size_t start;
    size_t length;
};

struct parcel step_pack(struct gossip *gossip, const struct message *message);
// `link` may be NULL or closed, and then nothing is sent.
void step_send(struct gossip *gossip, struct gossip_link *link, struct parcel parcel);
void step_dial(struct gossip *gossip, struct gossip_link *link, const struct node_address *address);
// Parts the link from its node at once, and frees it at the end. `link` may be NULL or closed.
void step_close(struct gossip *gossip, struct gossip_link *link);
// It copies what the event points to.
void step_notify(struct gossip *gossip, struct gossip_event event);
