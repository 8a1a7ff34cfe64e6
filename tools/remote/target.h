// What --into names: one server, or a cluster by any of its nodes.
//
// Nothing is asked in advance. A slot's owner is learned from the first redirection, so a single
// server or a proxy gets no command that it may not know, and a user needs no right to CLUSTER.
// Every node is reached with the same login and the same use of TLS.
#pragma once

#include "tools/arguments/options.h"
#include "tools/remote/connection.h"

#define TLS_OPTIONS                                                                                \
    (OPTION(TLS_CA_CERT_FILE) | OPTION(TLS_CERT_FILE) | OPTION(TLS_KEY_FILE) |                     \
     OPTION(TLS_SERVER_NAME))
#define TARGET_OPTIONS (OPTION(INTO) | OPTION(USER) | OPTION(PASSWORD) | TLS_OPTIONS)

// Where to send a command. Zeroed, it leads to the node that was named.
struct route {
    size_t node;
    bool needs_asking; // ASKING must come before the command, or before its MULTI
};

struct target;

// It does not connect yet. NULL on failure.
struct target *target_create(const struct invocation *invocation, struct error *error);
void target_destroy(struct target *target);
// The one that was named.
const struct address *target_address(const struct target *target);

// The best guess for the owner of a slot.
struct route target_route(const struct target *target, unsigned slot);
// Connects, logs in and selects the database as far as needed, or returns NULL. The database may
// change only while no reply is outstanding.
struct connection *target_connection(struct target *target, struct route route, uint64_t database,
                                     struct error *error);
// Before a pause of unknown length, in which a server may time the connections out.
void target_disconnect(struct target *target);

// Whether a cluster says that the command has not run, and belongs elsewhere or later.
bool answer_is_redirection(const struct answer *answer);
// Changes `route`, on which the redirection came, to the one to try next.
bool target_follow(struct target *target, unsigned slot, const struct answer *redirection,
                   struct route *route, struct error *error);
// Call it before each further try of the same commands, with the number of tries so far. It waits
// once a redirection or two cannot explain them, and fails after some seconds.
bool target_allow_retry(const struct target *target, unsigned tries, struct error *error);

// The route to a node that the one of `speaker` has named as HOST:PORT.
bool target_find_node(struct target *target, struct route speaker, struct slice endpoint,
                      struct route *route, struct error *error);
