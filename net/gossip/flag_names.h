// The flags that CLUSTER NODES and nodes.conf show, in their order there.
#pragma once

#include "net/gossip/node.h"

#define NO_FLAGS_NAME "noflags"

static const struct flag_name {
    enum node_flag flag;
    const char *name;
} flag_names[] = {
    {NODE_MYSELF, "myself"},     {NODE_PRIMARY, "master"},
    {NODE_REPLICA, "slave"},     {NODE_SUSPECTED, "fail?"},
    {NODE_FAILED, "fail"},       {NODE_HANDSHAKE, "handshake"},
    {NODE_NO_ADDRESS, "noaddr"}, {NODE_NO_FAILOVER, "nofailover"},
};
