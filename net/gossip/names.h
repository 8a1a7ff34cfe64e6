// Ids, addresses and host names. They come from strangers and end up in nodes.conf, so only what
// can be read back from there is let in.
#pragma once

#include "engine/base/slice.h"
#include "net/gossip/node.h"

// Each fills the whole of its field, or fails and leaves the field alone.
bool names_take_id(char id[NODE_ID_LENGTH + 1], struct slice text);
// As with cluster-announce-ip, it may also be a host's name, or empty.
bool names_take_ip(char ip[NODE_IP_SIZE], struct slice text);
bool names_take_hostname(char hostname[NODE_HOSTNAME_SIZE], struct slice text);

bool names_same_address(const struct node_address *left, const struct node_address *right);
