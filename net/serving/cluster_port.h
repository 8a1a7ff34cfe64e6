// What serving needs from the cluster, which fills it in. A server without cluster mode has none.
#pragma once

#include "net/connection/client.h"

struct cluster_port {
    void *context;
    // Whether the client's request must be tried again after the next poll.
    bool (*holds_back)(void *context, const struct client *client, const struct command *command);
    // NULL, or the redirection or error for a call whose keys are not served here. It lasts until
    // the next call.
    const char *(*objection)(void *context, const struct call *call);
    // After each request, once its reply is sealed.
    void (*end_request)(void *context, struct client *client);
};
