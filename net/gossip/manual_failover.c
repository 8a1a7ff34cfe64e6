#include "net/gossip/manual_failover.h"

#include "net/gossip/sending.h"
#include "net/gossip/step.h"

enum {
    DURATION_MILLISECONDS = 5000,
    PAUSE_MILLISECONDS = 2 * DURATION_MILLISECONDS,
};

void manual_failover_end(struct gossip *gossip) {
    if (gossip->manual.successor != NULL) {
        step_notify(gossip, (struct gossip_event){.kind = GOSSIP_RESUME_WRITES});
    }
    gossip->manual = (struct manual_failover){0};
}

// An earlier attempt, and its votes, must not stand in the way or count for this one.
static void allow_to_stand(struct gossip *gossip) {
    gossip->manual.may_stand = true;
    gossip->election = (struct election){0};
}

void manual_failover_begin(struct gossip *gossip, bool is_forced) {
    gossip->manual = (struct manual_failover){.end_time = gossip->now + DURATION_MILLISECONDS};
    if (is_forced) {
        allow_to_stand(gossip);
    } else {
        sending_signal(gossip, gossip->myself->primary->dialed, MESSAGE_PAUSE_REQUEST);
    }
}

bool manual_failover_pause(struct gossip *gossip, struct gossip_node *replica) {
    if (replica->primary != gossip->myself || !node_is(gossip->myself, NODE_PRIMARY)) {
        return false;
    }
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "Pausing writes, so that replica %s can take over",
               replica->id);
    gossip->manual = (struct manual_failover){.end_time = gossip->now + DURATION_MILLISECONDS,
                                              .successor = replica};
    step_notify(gossip, (struct gossip_event){GOSSIP_PAUSE_WRITES, .duration = PAUSE_MILLISECONDS});
    return true;
}

void manual_failover_hear(struct gossip *gossip, const struct gossip_node *sender,
                          const struct message *message) {
    struct manual_failover *manual = &gossip->manual;
    if (manual->end_time != 0 && message->is_paused && sender == gossip->myself->primary &&
        message->offset >= manual->offset) {
        manual->knows_offset = true;
        manual->offset = message->offset;
    }
}

void manual_failover_advance(struct gossip *gossip) {
    struct manual_failover *manual = &gossip->manual;
    if (manual->end_time != 0 && gossip->now > manual->end_time) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "The manual failover has timed out");
        manual_failover_end(gossip);
    }
    // Equal offsets prove nothing before the first sync: both may be 0.
    if (manual->knows_offset && !manual->may_stand && !gossip->facts.may_not_stand &&
        !gossip->facts.is_detached && gossip->facts.offset >= manual->offset) {
        allow_to_stand(gossip);
    }
}
