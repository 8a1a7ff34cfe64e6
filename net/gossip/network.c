#include "net/gossip/network.h"

#include "engine/base/memory.h"
#include "net/gossip/election.h"
#include "net/gossip/epochs.h"
#include "net/gossip/failure.h"
#include "net/gossip/manual_failover.h"
#include "net/gossip/meeting.h"
#include "net/gossip/names.h"
#include "net/gossip/node_table.h"
#include "net/gossip/ownership.h"
#include "net/gossip/pinging.h"
#include "net/gossip/replica_migration.h"
#include "net/gossip/rumors.h"
#include "net/gossip/sending.h"
#include "net/gossip/step.h"
#include "net/gossip/voting.h"

// While this primary is paused, each of its messages tells the replica how far to catch up.
static void ping_successor(struct gossip *gossip) {
    if (gossip->manual.successor != NULL) {
        pinging_ping(gossip, gossip->manual.successor);
    }
}

void gossip_tick(struct gossip *gossip) {
    step_begin(gossip);
    gossip->ticks++;
    meeting_tick(gossip);
    pinging_tick(gossip);
    failure_tick(gossip);
    manual_failover_advance(gossip);
    ping_successor(gossip);
    election_advance(gossip);
    replica_migration_tick(gossip);
    gossip->needs_review = true;
    step_end(gossip);
}

struct gossip_link *gossip_link_accept(struct gossip *gossip, void *connection,
                                       const char *remote_ip, const char *local_ip) {
    step_begin(gossip);
    struct gossip_link *link = memory_allocate(sizeof *link);
    *link = (struct gossip_link){connection, .is_accepted = true, .is_established = true,
                                 .creation_time = gossip->now};
    (void)names_take_ip(link->remote_ip, slice_of_text(remote_ip)); // or it stays unknown
    (void)names_take_ip(link->local_ip, slice_of_text(local_ip));
    step_end(gossip);
    return link;
}

void gossip_link_established(struct gossip *gossip, struct gossip_link *link) {
    step_begin(gossip);
    link->is_established = true;
    if (!link->is_closed) {
        pinging_ping(gossip, link->node);
    }
    step_end(gossip);
}

void gossip_link_lost(struct gossip *gossip, struct gossip_link *link) {
    step_begin(gossip);
    step_close(gossip, link);
    step_end(gossip);
}

void gossip_link_abandon(struct gossip_link *link) {
    memory_free(link);
}

static void hear_heartbeat(struct gossip *gossip, struct gossip_link *link,
                           struct gossip_node *sender, const struct message *message) {
    node_table_change_flags(gossip, sender, message->flags & NODE_NO_FAILOVER, NODE_NO_FAILOVER);
    node_table_set_hostname(gossip, sender, message->hostname);
    ownership_hear(gossip, link, sender, message);
    if (message->type == MESSAGE_PONG && !link->is_accepted) {
        failure_take_answer(gossip, sender, message->is_up);
    }
    rumors_hear(gossip, sender, message->rumors);
}

static void pass_on(struct gossip *gossip, enum gossip_event_kind kind,
                    const struct message *message) {
    step_notify(gossip, (struct gossip_event){kind, .channel = message->channel,
                                              .message = message->payload});
}

// Returns whether it has made this primary pause.
static bool hear(struct gossip *gossip, struct gossip_link *link, struct gossip_node *sender,
                 const struct message *message) {
    sender->data_time = gossip->now;
    sender->offset = message->offset;
    epochs_observe(gossip, message->current_epoch);
    manual_failover_hear(gossip, sender, message);
    switch (message->type) {
    case MESSAGE_PING:
    case MESSAGE_PONG:
    case MESSAGE_MEET:
        hear_heartbeat(gossip, link, sender, message);
        break;
    case MESSAGE_FAIL:
        failure_take_verdict(gossip, sender, message->subject);
        break;
    case MESSAGE_UPDATE:
        ownership_hear_of(gossip, node_table_member(gossip, slice_of_text(message->subject)),
                          &message->subject_claim);
        break;
    case MESSAGE_VOTE_REQUEST:
        voting_consider(gossip, sender, message);
        break;
    case MESSAGE_VOTE:
        election_take_vote(gossip, sender, message->current_epoch);
        break;
    case MESSAGE_PAUSE_REQUEST:
        return manual_failover_pause(gossip, sender);
    case MESSAGE_PUBLISH:
        pass_on(gossip, GOSSIP_PUBLISHED, message);
        break;
    case MESSAGE_SHARD_PUBLISH:
        pass_on(gossip, GOSSIP_SHARD_PUBLISHED, message);
        break;
    default: // there are no modules here
        break;
    }
    return false;
}

void gossip_receive(struct gossip *gossip, struct gossip_link *link, struct slice bytes) {
    struct message message;
    if (link->is_closed) {
        return;
    }
    if (!wire_decode(bytes, &message)) {
        GOSSIP_LOG(gossip, LEVEL_VERBOSE, "Dropped a malformed message of %zu bytes from the bus",
                   bytes.length);
        return;
    }
    step_begin(gossip);
    gossip->received[message.type]++;
    struct gossip_node *sender = meeting_identify(gossip, link, &message);
    bool has_paused = sender != NULL && hear(gossip, link, sender, &message);
    // The answer comes last, so that an UPDATE reaches a stale primary before the PONG does.
    if (message.type == MESSAGE_PING || message.type == MESSAGE_MEET) {
        sending_heartbeat(gossip, link, MESSAGE_PONG);
    }
    manual_failover_advance(gossip);
    election_advance(gossip);
    step_end(gossip);
    if (has_paused) {
        step_begin(gossip);
        ping_successor(gossip);
        step_end(gossip);
    }
}
