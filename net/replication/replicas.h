// The replicas of this server: their syncs, and the bytes on their way to them. A replica's output
// buffer is only a small window; what it is still owed stays in the shared backlog.
#pragma once

#include "net/connection/client.h"
#include "net/replication/feed.h"
#include "storage/sync/outgoing.h"

enum replica_phase {
    REPLICA_INTRODUCING, // an ordinary client that has sent REPLCONF
    REPLICA_RESUMING,    // is owed +CONTINUE
    REPLICA_AWAITING_COPY,
    REPLICA_RECEIVING_COPY,
    REPLICA_LOADING_COPY, // nothing may follow the mark until it has acknowledged the copy
    REPLICA_ONLINE,
};

struct replica {
    struct client *client;
    struct counters *counters; // once it is on the list
    struct link in_list;
    enum replica_phase phase;
    char address[HOST_TEXT_SIZE];
    int64_t port;
    bool takes_mark;     // capa eof
    bool takes_new_id;   // capa psync2
    bool wants_only_rdb; // as redis-cli --rdb does
    bool knows_offsets;  // it has sent PSYNC, and not SYNC
    enum copy_content content;

    struct outgoing_copy *copy;
    ev_io copy_reader;
    bool copy_has_begun;
    int copy_database;           // that the stream has selected after the copy
    int64_t next_offset;         // the backlog is kept from here on
    int64_t acknowledged_offset; // -1 until it has said, like the next
    int64_t synced_offset;       // on its disk
    bool reports_syncs;          // in its latest acknowledgement
    bool can_confirm;            // see synchrony.h
    int64_t heard_time;          // steady milliseconds, like the next
    int64_t keepalive_time;
};

struct replicas {
    const struct replication_host *host;
    struct feed *feed;
    struct link list;
    size_t count;
    int64_t ping_time;     // steady milliseconds, like the next
    int64_t occupied_time; // when there last was a replica
    bool wants_acknowledgements;
    size_t waiting_clients; // in WAIT or WAITAOF
};

#define REPLICA_AT(link) LINK_OWNER(link, struct replica, in_list)

void replicas_init(struct replicas *replicas, const struct replication_host *host,
                   struct feed *feed);
// The client's state as a replica, which is made at the first call.
struct replica *replica_of(struct client *client);
void replicas_forget(struct replicas *replicas, struct client *client);
// For a change of the stream's id. Those that can will resume.
void replicas_drop_all(struct replicas *replicas);

// These two make the client a replica, and the reply follows from replicas_send.
void replicas_resume(struct replicas *replicas, struct replica *replica, int64_t offset);
bool replicas_begin_full_sync(struct replicas *replicas, struct replica *replica,
                              struct error *error);

// Adds a GETACK to the stream, if one is wanted.
void replicas_ask_for_acknowledgements(struct replicas *replicas);
// Writes to each replica what it can take now. Returns whether one could take more at once.
bool replicas_send(struct replicas *replicas);
// Pings, time-outs, and the end of an unused backlog. Call it between units.
void replicas_poll(struct replicas *replicas);

bool replica_is_online(const struct replica *replica);
// Whether it has been sent the whole stream, and has acknowledged `offset` if it can.
bool replica_has_all(const struct replica *replica, const struct feed *feed, int64_t offset);
// The acknowledged offset, as INFO and ROLE give it.
static inline int64_t replica_shown_offset(const struct replica *replica) {
    return replica->acknowledged_offset > 0 ? replica->acknowledged_offset : 0;
}
// Seconds since it was heard from.
int64_t replica_lag(const struct replica *replica);
// With `on_disk`, only those that have synced up to the offset.
size_t replicas_count_acknowledged(const struct replicas *replicas, int64_t offset, bool on_disk);
// Those within min-replicas-max-lag.
size_t replicas_count_good(const struct replicas *replicas);
