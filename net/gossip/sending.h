// Makes this node's messages from its state, and queues them.
#pragma once

#include "net/gossip/state.h"

// Fills in the header. The caller adds what the type has besides.
void sending_compose(const struct gossip *gossip, enum message_type type, struct message *message);
// `link` may be NULL.
void sending_send(struct gossip *gossip, struct gossip_link *link, const struct message *message);
// To every member that has a link; or, if `shard` is not NULL, to that primary and its replicas.
void sending_broadcast(struct gossip *gossip, const struct gossip_node *shard,
                       const struct message *message);

// A message that is only a header.
void sending_signal(struct gossip *gossip, struct gossip_link *link, enum message_type type);
// PING, PONG or MEET, with rumors.
void sending_heartbeat(struct gossip *gossip, struct gossip_link *link, enum message_type type);
// Tells of a change in this node at once, with a PONG. `shard` is as for sending_broadcast.
void sending_announce(struct gossip *gossip, const struct gossip_node *shard);
