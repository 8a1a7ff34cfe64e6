// Nobody votes on it. Each replica works out which one should move, and mostly they agree.
#include "net/gossip/replica_migration.h"

#include "net/gossip/role.h"
#include "net/gossip/sending.h"

enum {
    ORPHAN_MILLISECONDS = 5000, // after a failover, its own replicas need a moment to find it
    FEWEST_TO_SPARE_ONE = 2,
};

static size_t count_replicas(const struct gossip_node *primary, unsigned without_flags) {
    size_t count = 0;
    for (size_t index = 0; index < primary->replica_count; index++) {
        count += !node_is(primary->replicas[index], without_flags);
    }
    return count;
}

static bool is_working_primary(const struct gossip_node *node) {
    return node_is(node, NODE_PRIMARY) && !node_is(node, NODE_FAILED | NODE_NO_ADDRESS);
}

// The first that has been one for long enough, or NULL.
static struct gossip_node *find_orphan(struct gossip *gossip) {
    struct gossip_node *found = NULL;
    for (size_t index = 0; index < gossip->node_count; index++) {
        struct gossip_node *node = gossip->nodes[index];
        if (!is_working_primary(node) || node->slot_count == 0 ||
            !node_is(node, NODE_WANTS_REPLICA) || count_replicas(node, NODE_FAILED) > 0) {
            node->orphan_time = 0;
        } else if (node->orphan_time == 0) {
            node->orphan_time = gossip->now;
        } else if (found == NULL && gossip_since(gossip, node->orphan_time) > ORPHAN_MILLISECONDS) {
            found = node;
        }
    }
    return found;
}

// The one with the smallest id among those of the primaries that have the most, or NULL.
static const struct gossip_node *find_spare(const struct gossip *gossip) {
    const struct gossip_node *spare = NULL;
    size_t most = FEWEST_TO_SPARE_ONE - 1;
    for (size_t index = 0; index < gossip->node_count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        if (node->primary != NULL && is_working_primary(node->primary) &&
            !node_is(node, NODE_FAILED) && count_replicas(node->primary, NODE_FAILED) > most) {
            most = count_replicas(node->primary, NODE_FAILED);
            spare = node;
        }
    }
    return spare;
}

void replica_migration_tick(struct gossip *gossip) {
    struct gossip_node *orphan = find_orphan(gossip);
    const struct gossip_node *spare = orphan != NULL ? find_spare(gossip) : NULL;
    if (spare != NULL && spare == gossip->myself && gossip->settings.allow_replica_migration &&
        gossip->health.is_up &&
        (int64_t)count_replicas(spare->primary, NODE_SUSPECTED | NODE_FAILED) >
            gossip->settings.migration_barrier) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "Node %s has no replica, and this one is spare",
                   orphan->id);
        role_follow(gossip, orphan);
        sending_announce(gossip, NULL);
    }
}
