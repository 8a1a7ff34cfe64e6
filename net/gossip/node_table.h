// The known nodes, and who replicates whom. Each change marks the state as unsaved where
// nodes.conf holds it.
#pragma once

#include "net/gossip/state.h"

enum {
    NODE_TABLE_LIMIT = 4096 // it bounds what rumors can make a node allocate and dial
};

struct gossip_node *node_table_find(const struct gossip *gossip, struct slice id);
// The same, but a handshake's made-up id names nobody.
struct gossip_node *node_table_member(const struct gossip *gossip, struct slice id);

// `id` is not in the table; NULL makes one up. Returns NULL if the table is full.
struct gossip_node *node_table_add(struct gossip *gossip, const char *id, unsigned flags);
// The same rules hold for `id`.
void node_table_rename(struct gossip *gossip, struct gossip_node *node, const char *id);
// Closes its links, takes its slots away and frees it. Later nodes move up by one place.
void node_table_remove(struct gossip *gossip, struct gossip_node *node);
void node_table_release(struct gossip *gossip);

void node_table_change_flags(struct gossip *gossip, struct gossip_node *node, unsigned added,
                             unsigned removed);
void node_table_set_epoch(struct gossip *gossip, struct gossip_node *node, uint64_t epoch);
void node_table_set_hostname(struct gossip *gossip, struct gossip_node *node, const char *hostname);

void node_table_make_primary(struct gossip *gossip, struct gossip_node *node);
// A primary loses its slots by it. `primary` is NULL if it is not known.
void node_table_make_replica(struct gossip *gossip, struct gossip_node *node,
                             struct gossip_node *primary);

void node_table_ban(struct gossip *gossip, const char *id);
bool node_table_is_banned(const struct gossip *gossip, const char *id);
