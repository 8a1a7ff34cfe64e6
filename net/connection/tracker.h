// What CLIENT TRACKING has set up for one connection. serving/tracking.h does the work.
#pragma once

#include <stdint.h>

#include "net/process/link.h"

struct tracking_options {
    bool broadcasts;
    bool opts_in;
    bool opts_out;
    bool skips_own_writes; // NOLOOP
    uint64_t redirect_id;  // of the client that gets the messages, or 0
};

struct tracker {
    struct client *client;
    struct tracking_options options;
    bool has_chosen; // CLIENT CACHING holds for the request that runs

    struct client *redirect; // NULL without one, and once that client is freed
    bool redirect_is_broken; // a message has found it gone
    uint64_t overtaken_lsn;  // for which its replies waited when a message was last redirected
    struct link in_redirected;

    struct interest **interests; // one for each prefix, in their order
    size_t interest_count;
};
