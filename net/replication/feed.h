// The replication stream as this server has it: made from its own effects on a primary, and relayed
// byte for byte on a replica.
//
// Invariants, while it is open:
//  1. At each commit, `position` is where the stream stands with that unit. The store records it.
//  2. No byte after `released_offset` leaves the process, and no such offset is acknowledged.
//  3. Bytes are only ever made under an id that this process has drawn. So an id and an offset name
//     one state of the data, whatever a crash has lost.
#pragma once

#include "engine/commands/call.h"
#include "net/replication/backlog.h"
#include "net/replication/gates.h"
#include "net/replication/host.h"
#include "net/serving/replication_port.h"

// The argument of REPLCONF GETACK that also asks for a sync. Redis does not look at it.
#define GETACK_SYNC "SYNC"

struct feed {
    const struct replication_host *host;
    struct replication_port *port;        // is told whether the feed is open
    struct replication_position position; // known while it is open
    // The history that this one has branched from, and the last PSYNC offset that they share.
    struct replication_id previous_id;
    int64_t previous_limit;  // -1 if there is none
    struct hash_seed secret; // from which ids are drawn
    uint64_t draws;
    struct backlog backlog;
    int64_t written_offset; // the end of the last unit, without the pings after it
    int64_t released_offset;
    struct gates gates; // of the bytes that wait for the log

    struct effect_sink journal; // behind the feed's own, while that is installed
    struct buffer unit;         // the commands of the running unit
    size_t unit_commands;
    int selected_database; // after them; -1 to make the next command select its own

    const struct session *relay_session; // set while one of the primary's commands runs
    struct slice relay_request;
    struct buffer relay_queue; // an open transaction
    bool is_pure_copy; // nothing but the primary has written since a full sync of this process
};

bool feed_init(struct feed *feed, const struct replication_host *host,
               struct replication_port *port, struct error *error);
void feed_release(struct feed *feed);

// Call all of these between units. A closed feed costs the write path nothing.
void feed_open(struct feed *feed, const struct replication_position *position);
// Opens it under a new id, if it is closed.
void feed_ensure_open(struct feed *feed);
void feed_close(struct feed *feed);
// Goes on under another id, or with NULL under a new one.
void feed_branch(struct feed *feed, const struct replication_id *id);
// Whether the backlog can serve `PSYNC id offset`.
bool feed_can_continue(const struct feed *feed, const struct replication_id *id, int64_t offset);

// On a primary. A change of the data joins the running unit.
void feed_add_effect(struct feed *feed, int database, size_t count, const struct slice *arguments);
// So does a command that has changed no data.
void feed_forward(struct feed *feed, const struct call *call);
// Ends a unit that has only such commands.
void feed_end_unit(struct feed *feed);
// Adds a command that is meant for the replicas themselves.
void feed_add_control(struct feed *feed, size_t count, const struct slice *arguments);
// Adds the one that asks them to sync all before it, and to say so.
void feed_ask_for_syncs(struct feed *feed);

// On a replica, around each of the primary's requests. A transaction counts only once it has run.
void feed_begin_relay(struct feed *feed, const struct session *session, struct slice request);
void feed_end_relay(struct feed *feed);
// Forgets a transaction that will never end.
void feed_abandon_relay(struct feed *feed);

// Moves `released_offset` as far as the log allows.
void feed_update_gate(struct feed *feed);
