// Reads the text of nodes.conf, whether this server or Redis has written it.
#pragma once

#include "net/gossip/state.h"

// `gossip` has no nodes yet. After a failure it is only good for gossip_destroy.
bool nodes_reader_load(struct gossip *gossip, struct slice text, struct error *error);
