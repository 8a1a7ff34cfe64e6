// Replication, as the rest of the server sees it. It speaks Redis's protocol in both directions.
//
//   engine --effects--> feed (backlog, gate) --> replicas, delivery --> this server's replicas
//                        ^ the primary's bytes
//   primary --> dialer, handshake, upstream --> follower --commands--> engine
#pragma once

#include "net/connection/client.h"

struct replication;

struct replication *replication_create(struct server *server, struct error *error);
// No client may be left.
void replication_destroy(struct replication *replication);

// Takes on the role that the setting `replicaof` names. Call it between units.
void replication_take_role(struct server *server);
// Call it between units, after the store has been polled.
void replication_poll(struct server *server);
// Before the loop sleeps, while the server has a feed. Returns whether it must not sleep.
bool replication_send(struct server *server);
// For a stop: gives the replicas the rest of the stream, for at most `timeout` seconds, and records
// the position.
void replication_finish(struct server *server, int64_t timeout);

// After each command, while the server has a feed.
void replication_note_call(struct server *server, const struct call *call);
// Around each request of the primary.
void replication_begin_request(struct client *primary);
void replication_end_request(struct client *primary);
// Between those two, for the reply that nobody gets.
void replication_note_reply(struct client *primary, struct slice reply);
// Notes that a replica is alive. Returns whether there is a command to run; one that a replica may
// not send drops it.
bool replication_accepts_request(struct client *replica, const struct command *command);
// For a client that is being freed.
void replication_forget(struct client *client);

// NULL, or the error for an ordinary client's write.
const char *replication_write_refusal(const struct server *server);
// NULL, or the error for a command that is not COMMAND_STALE, on a replica.
const char *replication_stale_refusal(const struct server *server);

// What client-output-buffer-limit counts for a replica.
size_t replication_owed_bytes(const struct client *replica);
struct replication_memory {
    size_t backlog;
    size_t for_replicas; // beyond repl-backlog-size
};
struct replication_memory replication_memory(const struct server *server);
