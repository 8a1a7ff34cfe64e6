// Keeps a primary that has lost its data, or the end of it, from overwriting its replicas.
//
// A replica that is ahead of a *promoted* primary has writes that the failover gave up, and must
// drop them, also after a restart of that primary.
//
// But under min-sync-replicas no replica is ever ahead of its primary's log. So any other one that
// is ahead of a primary which *started* as one has what that primary has lost. It is refused, and
// unless enough others have accepted this server, it stops answering, so that it is replaced.
#pragma once

#include "net/replication/feed.h"

#define ERROR_TEXT_DATA_LOST                                                                       \
    "DATALOST This server has less data than its replicas had from it, and does not overwrite "    \
    "them. Promote a replica, or send RESEED to this server to discard their data."

struct loss_guard {
    const struct replication_host *host;
    const struct feed *feed;
    bool is_armed;
    bool began_without_history;
    int64_t start_offset;
    bool is_accepted;              // by enough replicas, since it was armed
    bool has_followed;             // a primary, since the process started
    struct primary_address source; // the primary that it last followed, or was started for
    bool awaits_first_copy;        // of another one, whose history may not be that of its data
};

void loss_guard_init(struct loss_guard *guard, const struct replication_host *host,
                     const struct feed *feed);
// Call it after each poll, with whether the server has the replicas that it needs.
void loss_guard_poll(struct loss_guard *guard, bool has_its_replicas);
// Before the stream takes its new id.
void loss_guard_note_promotion(struct loss_guard *guard);
// For REPLICAOF NO ONE on a server that is a primary already.
void loss_guard_note_reelection(struct loss_guard *guard);
// A full sync begins.
void loss_guard_note_copy(struct loss_guard *guard);
void loss_guard_note_following(struct loss_guard *guard);
// The operator says that this server's data is the one to keep.
void loss_guard_waive(struct loss_guard *guard);

// NULL, or the error for a replica at `position` that would need a full sync.
const char *loss_guard_objection(struct loss_guard *guard,
                                 const struct replication_position *position, const char *address,
                                 int64_t port);
// Whether this server, as a replica, has data that is worth a promotion.
bool loss_guard_is_electable(const struct loss_guard *guard);
