// What serving needs from replication, which fills it in. Each function gets `context` first.
#pragma once

#include "net/connection/client.h"

struct replication_port {
    void *context;
    bool has_feed;         // a replication stream is being kept
    bool role_is_outdated; // the running unit has changed the setting `replicaof`

    // Takes on the role that this setting names. Call it between units.
    void (*take_role)(void *context);
    // After each command, while there is a feed.
    void (*note_call)(void *context, const struct call *call);
    // Around each request of the primary.
    void (*begin_request)(void *context, struct client *primary);
    void (*end_request)(void *context);
    // Between those two, for the reply that nobody gets.
    void (*note_reply)(void *context, struct client *primary, struct slice reply);
    // Notes that a replica is alive. Returns whether there is a command to run; one that a replica
    // may not send drops it.
    bool (*accepts_request)(void *context, struct client *replica, const struct command *command);
    // NULL, or the error for an ordinary client's write.
    const char *(*write_refusal)(void *context);
    // NULL, or the error for a command that is not COMMAND_STALE, on a replica or on a server that
    // has lost data.
    const char *(*stale_refusal)(void *context);
    // The memory that is kept for slow replicas, beyond repl-backlog-size.
    size_t (*memory_for_replicas)(void *context);
};
