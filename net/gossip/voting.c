#include "net/gossip/voting.h"

#include <inttypes.h>

#include "net/gossip/health.h"
#include "net/gossip/sending.h"
#include "net/gossip/slot_table.h"

enum {
    VOTE_TIMEOUTS = 2 // for the winner to make itself known, before a sibling may try
};

static bool has_failed(const struct gossip *gossip, const struct gossip_node *node) {
    return node == gossip->myself ? health_is_abdicating(gossip) : node_is(node, NODE_FAILED);
}

// Why not, or NULL. The current epoch has been raised to the request's.
static const char *find_objection(const struct gossip *gossip, const struct gossip_node *primary,
                                  const struct message *request) {
    if (request->current_epoch < gossip->current_epoch) {
        return "that epoch is over";
    }
    if (gossip->last_vote_epoch >= request->current_epoch) {
        return "this node has voted in that epoch";
    }
    if (primary == NULL) {
        return "it is not known as a replica";
    }
    if (!request->is_forced && !has_failed(gossip, primary)) {
        return "its primary has not failed";
    }
    if (gossip_since(gossip, primary->vote_time) < VOTE_TIMEOUTS * gossip->settings.node_timeout) {
        return "this node has just voted for a replica of the same primary";
    }
    SLOT_SET_EACH(slot, &request->claim.slots) {
        if (slot_table_newer_owner(gossip, slot, request->claim.epoch) != NULL) {
            return "a slot that it asks for has a newer owner";
        }
    }
    return NULL;
}

void voting_consider(struct gossip *gossip, struct gossip_node *candidate,
                     const struct message *request) {
    if (!node_is_voter(gossip->myself)) {
        return;
    }
    const char *objection = find_objection(gossip, candidate->primary, request);
    if (objection != NULL) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "No vote for node %s in epoch %" PRIu64 ": %s",
                   candidate->id, request->current_epoch, objection);
        return;
    }
    gossip->last_vote_epoch = gossip->current_epoch;
    gossip->is_unsaved = true;
    candidate->primary->vote_time = gossip->now;
    // After a restart of this node, the candidate may have dialed before we have.
    bool has_link = candidate->dialed != NULL && candidate->dialed->is_established;
    sending_signal(gossip, has_link ? candidate->dialed : candidate->accepted, MESSAGE_VOTE);
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This node votes for node %s in epoch %" PRIu64, candidate->id,
               gossip->current_epoch);
}
