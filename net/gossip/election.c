#include "net/gossip/election.h"

#include <inttypes.h>

#include "net/gossip/epochs.h"
#include "net/gossip/node_table.h"
#include "net/gossip/role.h"
#include "net/gossip/sending.h"

enum {
    VERDICT_MILLISECONDS = 500, // for the news of the failure to reach the voters
    SPREAD_MILLISECONDS = 500,  // at random, so that equals do not split the vote
    RANK_MILLISECONDS = 1000,
    SHORTEST_ATTEMPT_MILLISECONDS = 2000,
};

static int64_t attempt_duration(const struct gossip *gossip) {
    int64_t duration = 2 * gossip->settings.node_timeout;
    return duration > SHORTEST_ATTEMPT_MILLISECONDS ? duration : SHORTEST_ATTEMPT_MILLISECONDS;
}

static bool is_stale(const struct gossip *gossip) {
    const struct gossip_settings *settings = &gossip->settings;
    // It took one timeout to find the failure.
    int64_t excess =
        gossip->facts.primary_silence - settings->node_timeout - settings->replica_ping_period;
    int64_t allowed = 0;
    return settings->replica_validity_factor != 0 &&
           !__builtin_mul_overflow(settings->node_timeout, settings->replica_validity_factor,
                                   &allowed) &&
           excess > allowed;
}

// Why it does not stand although its primary has failed, or NULL.
static const char *find_obstacle(const struct gossip *gossip) {
    if (gossip->settings.replica_no_failover) {
        return "cluster-replica-no-failover is set";
    }
    if (gossip->facts.may_not_stand) {
        return "it has no whole copy of the data";
    }
    return is_stale(gossip) ? "its data is older than cluster-replica-validity-factor allows"
                            : NULL;
}

static bool stands(struct gossip *gossip) {
    const struct gossip_node *primary = gossip->myself->primary;
    if (primary->slot_count == 0 || gossip->manual.may_stand || !node_is(primary, NODE_FAILED)) {
        return primary->slot_count > 0 && gossip->manual.may_stand;
    }
    const char *obstacle = find_obstacle(gossip);
    if (obstacle != NULL && obstacle != gossip->election.obstacle) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "This replica cannot replace its failed primary: %s",
                   obstacle);
    }
    gossip->election.obstacle = obstacle;
    return obstacle == NULL;
}

// How many siblings have more of the primary's stream. Voters do not compare offsets, so letting
// those go first is all that favours the best replica.
static size_t find_rank(const struct gossip *gossip) {
    const struct gossip_node *primary = gossip->myself->primary;
    size_t rank = 0;
    for (size_t index = 0; index < primary->replica_count; index++) {
        const struct gossip_node *sibling = primary->replicas[index];
        rank += !node_is(sibling, NODE_MYSELF | NODE_NO_FAILOVER) &&
                sibling->offset > gossip->facts.offset;
    }
    return rank;
}

static void schedule(struct gossip *gossip) {
    gossip->election = (struct election){.start_time = gossip->now};
    if (!gossip->manual.may_stand) {
        gossip->election.start_time +=
            VERDICT_MILLISECONDS + (int64_t)random_below(&gossip->random, SPREAD_MILLISECONDS);
        sending_announce(gossip, gossip->myself->primary); // the siblings learn our offset
    }
}

static void wait_for_better_siblings(struct gossip *gossip) {
    struct election *election = &gossip->election;
    size_t rank = gossip->manual.may_stand ? 0 : find_rank(gossip);
    if (rank > election->rank) {
        election->start_time += (int64_t)(rank - election->rank) * RANK_MILLISECONDS;
        election->rank = rank;
    }
}

static void ask_for_votes(struct gossip *gossip) {
    struct message message;
    gossip->election.epoch = epochs_advance(gossip);
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This replica asks for votes in epoch %" PRIu64,
               gossip->election.epoch);
    sending_compose(gossip, MESSAGE_VOTE_REQUEST, &message);
    message.is_forced = gossip->manual.may_stand;
    sending_broadcast(gossip, NULL, &message);
}

void election_advance(struct gossip *gossip) {
    struct election *election = &gossip->election;
    if (gossip->myself->primary == NULL) {
        return;
    }
    int64_t duration = attempt_duration(gossip);
    if (!stands(gossip)) {
        if (gossip_since(gossip, election->start_time) > duration) {
            *election = (struct election){.obstacle = election->obstacle};
        }
        return;
    }
    if (election->start_time == 0 || gossip_since(gossip, election->start_time) > 2 * duration) {
        schedule(gossip);
    }
    if (election->epoch == 0) {
        wait_for_better_siblings(gossip);
    }
    int64_t age = gossip_since(gossip, election->start_time);
    if (age < 0 || age > duration) {
        return;
    }
    if (election->epoch == 0) {
        ask_for_votes(gossip);
    } else if (election->votes >= gossip_quorum(gossip)) {
        node_table_set_epoch(gossip, gossip->myself, election->epoch);
        role_replace_primary(gossip);
    }
}

// A vote carries the epoch in which it was given.
void election_take_vote(struct gossip *gossip, struct gossip_node *voter, uint64_t epoch) {
    if (epoch != 0 && epoch == gossip->election.epoch && node_is_voter(voter) &&
        voter->counted_epoch != epoch) {
        voter->counted_epoch = epoch;
        gossip->election.votes++;
    }
}
