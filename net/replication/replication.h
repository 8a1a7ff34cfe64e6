// Replication, as the rest of the server sees it. It speaks Redis's protocol in both directions.
//
//   engine --effects--> feed (backlog, gate) --> replicas, delivery --> this server's replicas
//                        ^ the primary's bytes
//   primary --> dialer, handshake, upstream --> follower --commands--> engine
#pragma once

#include "net/replication/host.h"
#include "net/serving/replication_port.h"

struct replication;

struct replication *replication_create(const struct replication_host *host, struct error *error);
// No client may be left.
void replication_destroy(struct replication *replication);

// What serving calls. It lasts as long as `replication`.
struct replication_port *replication_port(struct replication *replication);

// Takes on the role that the setting `replicaof` names. Call it between units.
void replication_take_role(struct replication *replication);
// Call it between units, after the store has been polled.
void replication_poll(struct replication *replication);
bool replication_check_settings(const struct settings *settings, bool is_memory_only,
                                struct error *error);
// Call it when the settings have changed.
void replication_configure(struct replication *replication);
// Before the store is flushed: adds to the stream what this turn's requests call for.
void replication_end_turn(struct replication *replication);
// Before the loop sleeps. Returns whether it must not sleep.
bool replication_send(struct replication *replication);
// For a stop: gives the replicas the rest of the stream, for at most `timeout` seconds, and records
// the position.
void replication_finish(struct replication *replication, int64_t timeout);

// Whether a failover may promote this replica. It may not if it has never had a primary's data, as
// when it is empty or in its first sync, or if it has lost that data.
bool replication_is_electable(const struct replication *replication);
// Whether a replica has shown that this server, as its primary, has lost data; see loss_guard.h. It
// then serves no data and should be replaced. That lasts until it follows a primary, or RESEED.
bool replication_has_lost_data(const struct replication *replication);

// On a primary: adds a command to the stream, if there is one, for DEBUG REPLICATE.
void replication_inject(struct replication *replication, size_t count,
                        const struct slice *arguments);

// For a client that is being freed.
void replication_forget(struct replication *replication, struct client *client);

// What client-output-buffer-limit counts for a replica.
size_t replication_owed_bytes(const struct replication *replication, const struct client *replica);
struct replication_memory {
    size_t backlog;
    size_t for_replicas; // beyond repl-backlog-size
};
struct replication_memory replication_memory(const struct replication *replication);
