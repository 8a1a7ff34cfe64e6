#include "net/cluster/role.h"

#include <stdio.h>

#include "engine/keyspace/slot.h"
#include "net/config/types.h"
#include "net/replication/state.h"
#include "storage/store_companion.h"
#include "storage/system/clock.h"

#define SILENT_FOR_EVER (INT64_MAX / 4)

static bool has_keys(const struct role *role) {
    return database_count(&role->host->engine->databases[0]).keys > 0;
}

static bool has_lost_data(const struct role *role) {
    return role->host->conditions->has_lost_data;
}

// A replica whose primary has no known address stays a replica, and dials a port that cannot exist.
static struct primary_address address_to_follow(const struct role *role) {
    const struct gossip_node *myself = gossip_myself(role->gossip);
    const struct gossip_node *primary = myself->primary;
    if (!node_is(myself, NODE_REPLICA)) {
        return (struct primary_address){0};
    }
    struct primary_address address = {.host = "127.0.0.1"};
    if (primary != NULL && !node_is(primary, NODE_NO_ADDRESS) && primary->address.ip[0] != '\0') {
        bool is_plain =
            !role->host->settings->tls.for_replication && primary->address.plain_port != 0;
        (void)snprintf(address.host, sizeof address.host, "%s", primary->address.ip);
        address.port = is_plain ? primary->address.plain_port : primary->address.port;
    }
    return address;
}

void role_init(struct role *role, const struct replication_host *host,
               const struct gossip *gossip) {
    const struct gossip_node *myself = gossip_myself(gossip);
    bool has_position = store_replication_position(host->store).known;
    *role = (struct role){.host = host, .gossip = gossip, .shard_slots = node_shard(myself)->slots};
    host->conditions->has_lost_data = myself->slot_count > 0 && myself->replica_count > 0 &&
                                      store_is_new(host->store) && !has_keys(role);
    role->has_copy = node_is(myself, NODE_PRIMARY) && !has_lost_data(role);
    role->may_have_copy = node_is(myself, NODE_REPLICA) && has_position;
    *host->primary = address_to_follow(role);
    host->conditions->doubts_primary = true;
    if (has_lost_data(role)) {
        logger_printf(&host->logger, LEVEL_WARNING,
                      "%s names this node as a primary with replicas, but its data is gone. It "
                      "serves nothing until a replica has taken over. If none does, run CLUSTER "
                      "FAILOVER FORCE on the one with the most data, or RESEED here to go on empty",
                      host->settings->cluster.file);
    }
}

void role_mark_store(const struct role *role) {
    if (gossip_myself(role->gossip)->replica_count > 0 && !has_lost_data(role) &&
        !role->host->conditions->is_replica && role->host->engine->running_requests == 0) {
        store_mark_used(role->host->store);
    }
}

// After a failover the new primary has the slots of the old one, and the data stays that shard's.
static void note_new_primary(struct role *role) {
    const struct gossip_node *shard = node_shard(gossip_myself(role->gossip));
    struct slot_set gained;
    if (!has_keys(role) || shard->slot_count == 0 ||
        slot_set_subtract(&gained, &shard->slots, &role->shard_slots) ||
        slot_set_subtract(&gained, &role->shard_slots, &shard->slots)) {
        role->has_copy = role->may_have_copy = false;
    }
}

// Another server may have come up at the address, even an empty one that is in no cluster. So the
// node must have spoken on the bus since its stream ended, and have answered on the present link.
static void review_primary(struct role *role) {
    const struct gossip_node *primary = gossip_myself(role->gossip)->primary;
    if (primary != NULL && role->replication->upstream.phase == UPSTREAM_FOLLOWING) {
        role->followed_time = primary->data_time;
    }
    role->host->conditions->doubts_primary = primary == NULL || primary->dialed == NULL ||
                                             !primary->dialed->is_established ||
                                             primary->pong_time < primary->dialed->creation_time ||
                                             primary->data_time <= role->followed_time;
}

static bool is_unassigned(const struct role *role) {
    const struct gossip_node *myself = gossip_myself(role->gossip);
    return node_is(myself, NODE_PRIMARY) && myself->slot_count == 0 && myself->replica_count == 0 &&
           !has_keys(role) && !gossip_is_importing(role->gossip);
}

// A node that is new or has been reset has nothing to lose, and can have no replica yet.
static void review_assignment(struct role *role) {
    struct conditions *conditions = role->host->conditions;
    bool was_unassigned = conditions->is_unassigned;
    conditions->is_unassigned = is_unassigned(role);
    conditions->has_lost_data &= !conditions->is_unassigned;
    if (conditions->is_unassigned != was_unassigned) {
        replication_configure(role->replication);
    }
}

void role_take(struct role *role) {
    const struct gossip_node *myself = gossip_myself(role->gossip);
    struct primary_address address = address_to_follow(role);
    if (!primary_address_equal(&address, role->host->primary)) {
        if (address.host[0] != '\0' && address.port == 0) {
            logger_printf(&role->host->logger, LEVEL_WARNING,
                          "This node's primary has no address now, which shows as port 0");
        }
        note_new_primary(role);
        role->followed_time = 0;
        *role->host->primary = address;
        replication_take_role(role->replication);
    }
    if (node_is(myself, NODE_PRIMARY)) {
        role->has_copy = !has_lost_data(role) && myself->slot_count > 0;
    }
    role->shard_slots = node_shard(myself)->slots;
    review_primary(role);
    review_assignment(role);
}

static bool has_key_of_shard(const struct role *role) {
    SLOT_SET_EACH(slot, &role->shard_slots) {
        if (slot_key_count(&role->host->engine->databases[0], slot) > 0) {
            return true;
        }
    }
    return false;
}

// Servers that keep their data in memory only all come back empty after a power cut.
static bool has_nothing_to_guard(const struct role *role) {
    const struct gossip_node *myself = gossip_myself(role->gossip);
    for (size_t index = 0; index < myself->replica_count; index++) {
        if (myself->replicas[index]->data_time == 0 || myself->replicas[index]->offset != 0) {
            return false;
        }
    }
    return role->host->settings->save_was_emptied;
}

void role_poll(struct role *role) {
    const struct upstream *upstream = &role->replication->upstream;
    if (role->pause_deadline != 0 && clock_steady_milliseconds() >= role->pause_deadline) {
        role_resume(role);
    }
    if (role->may_have_copy && !store_is_warming_up(role->host->store)) {
        role->may_have_copy = false;
        role->has_copy |= has_key_of_shard(role);
    }
    role->has_copy |= upstream->phase == UPSTREAM_FOLLOWING;
    review_primary(role);
    review_assignment(role);
    if (has_lost_data(role) && has_nothing_to_guard(role)) {
        role->host->conditions->has_lost_data = false;
        logger_printf(&role->host->logger, LEVEL_WARNING,
                      "The replicas are empty too, so this node goes on as their primary");
    }
}

void role_pause(struct role *role, int64_t duration) {
    role->pause_deadline = clock_steady_milliseconds() + duration;
    role->host->conditions->is_failing_over = true;
}

void role_resume(struct role *role) {
    role->pause_deadline = 0;
    role->host->conditions->is_failing_over = false;
    events_wake(role->host->events);
}

static int64_t primary_silence(const struct upstream *upstream) {
    int64_t since =
        upstream->phase == UPSTREAM_FOLLOWING ? upstream->heard_time : upstream->down_time;
    return since < 0 ? SILENT_FOR_EVER : clock_steady_milliseconds() - since;
}

struct gossip_facts role_facts(const struct role *role) {
    if (role->replication == NULL) {
        return (struct gossip_facts){.may_not_stand = true,
                                     .has_lost_data = role->host != NULL && has_lost_data(role)};
    }
    const struct replication_host *host = role->host;
    const struct upstream *upstream = &role->replication->upstream;
    bool has_copy = role->has_copy || upstream->phase == UPSTREAM_FOLLOWING;
    uint64_t offset = (uint64_t)role->replication->feed.position.offset;
    if (host->conditions->is_replica) {
        offset = has_copy ? offset : 0;
    } else if (host->clients->busy != NULL) {
        offset++; // no replica has all until the script has ended
    }
    return (struct gossip_facts){
        .offset = offset,
        .primary_silence = primary_silence(upstream),
        .may_not_stand =
            !has_copy || !replication_is_electable(role->replication) || host->conditions->stopping,
        .is_detached = upstream->phase != UPSTREAM_FOLLOWING,
        .has_lost_data = has_lost_data(role),
    };
}

// A node that comes back on a new disk has a new id, and the replicas of its old self still dial
// its address.
const char *role_sync_refusal(const struct role *role, bool wants_only_rdb) {
    if (has_lost_data(role)) {
        return ERROR_TEXT_DATA_LOST;
    }
    return is_unassigned(role) && !wants_only_rdb
               ? "NOMASTERLINK This node has no slots and no keys, and knows of no replica"
               : NULL;
}
