// A replica's link to its primary. It dials, shakes hands, takes a copy if it must, and then hands
// the socket to a client that runs the stream. Whatever fails, it starts again after a pause.
#pragma once

#include "net/replication/dialer.h"
#include "net/replication/handshake.h"
#include "net/replication/loss_guard.h"
#include "net/replication/synchrony.h"

enum upstream_phase {
    UPSTREAM_NONE, // the server is a primary
    UPSTREAM_RESTING,
    UPSTREAM_DIALING,
    UPSTREAM_GREETING,
    UPSTREAM_RECEIVING,
    UPSTREAM_LOADING,
    UPSTREAM_FOLLOWING,
};

// How far the primary has come in taking over from this server. See failover.h.
enum handover {
    HANDOVER_NONE,
    HANDOVER_WANTED,
    HANDOVER_UNANSWERED, // it has been asked on a link that broke
    HANDOVER_DONE,
    HANDOVER_FAILED,
};

// Times are in steady milliseconds. It must not move.
struct upstream {
    const struct replication_host *host;
    struct feed *feed;
    struct replicas *replicas;
    struct synchrony *synchrony;
    struct loss_guard *loss_guard;
    struct primary_address address;
    enum upstream_phase phase;
    bool awaits_bus; // a full sync is likely, so it does not dial while it doubts the primary
    int64_t retry_time;
    int64_t heard_time;
    int64_t spoken_time;
    int64_t down_time; // -1 if the link has never been up
    struct error last_failure;
    enum handover handover;

    struct dialer dialer;
    // From greeting to loading.
    struct handshake handshake;
    struct transport transport;
    ev_io socket;
    ev_io copy_writer;

    // While following.
    struct client *client;
    int64_t received_offset;
    int64_t acknowledged_offset;
    int64_t synced_offset;   // -1 if none is known to be on the disk
    struct gate next_synced; // the offset that is to become that, once its LSN is synced
    int64_t demanded_offset; // by the last GETACK
    bool owes_sync;          // which that has asked for
    bool has_diverged;       // by the running request

    // Of the full syncs that were taken because the data may have differed.
    int64_t forced_sync_time;
    int64_t forced_sync_rest;
};

void upstream_init(struct upstream *upstream, struct synchrony *synchrony,
                   struct loss_guard *loss_guard);
void upstream_release(struct upstream *upstream);
// Drops the link, and follows `address` from now on; none if its host is empty.
void upstream_point_at(struct upstream *upstream, const struct primary_address *address);
// Call it between units, after the store has been polled.
void upstream_poll(struct upstream *upstream);
// Drops the link, logs why unless that is as before, and tries again later.
void upstream_fail(struct upstream *upstream, const struct error *error);
// The same for data that may differ from the primary's. The pause grows if that keeps happening.
void upstream_start_over(struct upstream *upstream, const struct error *error);
