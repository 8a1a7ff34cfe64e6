// The state as text. Each function appends.
#pragma once

#include "engine/base/buffer.h"
#include "net/gossip/gossip.h"

// A line of CLUSTER NODES or CLUSTER REPLICAS, without its newline. `wants_plain_port` is for a
// client without TLS in a cluster with it.
void gossip_describe_node(const struct gossip *gossip, const struct gossip_node *node,
                          bool wants_plain_port, struct buffer *text);
// CLUSTER NODES
void gossip_describe_nodes(const struct gossip *gossip, bool wants_plain_port, struct buffer *text);
// nodes.conf
void gossip_describe_saved(const struct gossip *gossip, struct buffer *text);
// CLUSTER INFO, but for its last line, which is about the sockets.
void gossip_describe_state(const struct gossip *gossip, struct buffer *text);
