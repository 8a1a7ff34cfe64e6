#include "net/gossip/health.h"

#include "net/gossip/network.h"

// A primary that was away may have been replaced. It waits for that news before it takes writes.
enum {
    START_WAIT_MILLISECONDS = 2000,
    SHORTEST_REJOIN_MILLISECONDS = 500,
    LONGEST_REJOIN_MILLISECONDS = 5000,
};

struct census {
    size_t voters;
    size_t reachable;    // of the voters
    size_t answering;    // of the voters: those that have answered this process
    size_t served_slots; // by a node that has not failed
    bool has_suspects;
};

static struct census take_census(const struct gossip *gossip) {
    struct census census = {0};
    for (size_t index = 0; index < gossip->node_count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        census.has_suspects |= node_is(node, NODE_SUSPECTED);
        census.served_slots += node_is(node, NODE_FAILED) ? 0 : node->slot_count;
        if (node_is_voter(node)) {
            census.voters++;
            census.reachable += !node_is(node, NODE_SUSPECTED | NODE_FAILED);
            census.answering += node == gossip->myself || node->answer != ANSWER_NONE;
        }
    }
    return census;
}

bool health_is_abdicating(const struct gossip *gossip) {
    return gossip->facts.has_lost_data && node_is_voter(gossip->myself) &&
           gossip->myself->replica_count > 0;
}

// Only its replicas can replace a primary, and only once they hold it to have failed. With full
// coverage required they would then see the cluster as down.
static bool replicas_vouch(const struct gossip *gossip) {
    const struct gossip_node *myself = gossip->myself;
    for (size_t index = 0; index < myself->replica_count; index++) {
        if (myself->replicas[index]->answer != ANSWER_UP ||
            !gossip->settings.require_full_coverage) {
            return false;
        }
    }
    return true;
}

static bool has_finished_starting(struct gossip *gossip, const struct census *census) {
    struct health *health = &gossip->health;
    if (census->answering < gossip_quorum(gossip)) {
        return false;
    }
    if (!replicas_vouch(gossip)) {
        health->vouched_time = 0;
    } else if (health->vouched_time == 0) {
        health->vouched_time = gossip->now;
    }
    // Redis sends the UPDATE that corrects a claim right after its PONG, so that gets a moment.
    return gossip->node_count == 1 ||
           gossip_since(gossip, gossip->start_time) >= START_WAIT_MILLISECONDS ||
           (health->vouched_time != 0 &&
            gossip_since(gossip, health->vouched_time) >= GOSSIP_TICK_MILLISECONDS);
}

static bool has_finished_rejoining(const struct gossip *gossip) {
    int64_t waited = gossip_since(gossip, gossip->health.minority_time);
    return waited >= LONGEST_REJOIN_MILLISECONDS ||
           (waited >= SHORTEST_REJOIN_MILLISECONDS && waited >= gossip->settings.node_timeout);
}

// Why the cluster is down, or NULL.
static const char *find_trouble(struct gossip *gossip, const struct census *census) {
    struct health *health = &gossip->health;
    if (census->voters == 0) {
        return "no node has a slot";
    }
    if (census->reachable < gossip_quorum(gossip)) {
        health->minority_time = gossip->now;
        return "this node cannot reach most primaries";
    }
    if (gossip->settings.require_full_coverage && census->served_slots < SLOT_COUNT) {
        return "a slot has no owner, or its owner has failed";
    }
    if (health_is_abdicating(gossip)) {
        return "this primary has lost its data";
    }
    bool must_wait = !health->is_up && node_is(gossip->myself, NODE_PRIMARY) &&
                     (!(health->has_been_up || has_finished_starting(gossip, census)) ||
                      !has_finished_rejoining(gossip));
    return must_wait ? "this primary waits for news" : NULL;
}

void health_review(struct gossip *gossip) {
    struct health *health = &gossip->health;
    struct census census = take_census(gossip);
    gossip->needs_review = false;
    health->voters = census.voters;
    health->has_suspects = census.has_suspects;
    const char *trouble = find_trouble(gossip, &census);
    if (health->is_starting &&
        (trouble == NULL || !node_is_voter(gossip->myself) ||
         gossip_since(gossip, gossip->start_time) >= START_WAIT_MILLISECONDS)) {
        health->is_starting = false;
        gossip->routes_changed = true;
    }
    if (health->is_up == (trouble == NULL)) {
        return;
    }
    health->is_up = trouble == NULL;
    gossip->routes_changed = true;
    if (health->is_up) {
        health->has_been_up = true;
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "The cluster is up");
    } else {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "The cluster is down: %s", trouble);
    }
}
