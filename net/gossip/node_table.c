#include "net/gossip/node_table.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

enum {
    BAN_MILLISECONDS = 60 * 1000,
    // A suspicion is this process's own, and a restart forms its own opinion.
    SAVED_FLAGS = NODE_PRIMARY | NODE_REPLICA | NODE_FAILED | NODE_HANDSHAKE | NODE_NO_ADDRESS |
                  NODE_NO_FAILOVER,
};

// Where the node with this id is, or would be.
static size_t place_of(const struct gossip *gossip, const char *id) {
    size_t low = 0;
    size_t high = gossip->node_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (memcmp(gossip->nodes[middle]->id, id, NODE_ID_LENGTH) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

struct gossip_node *node_table_find(const struct gossip *gossip, struct slice id) {
    size_t place = id.length == NODE_ID_LENGTH ? place_of(gossip, id.data) : gossip->node_count;
    return place < gossip->node_count && memcmp(gossip->nodes[place]->id, id.data, id.length) == 0
               ? gossip->nodes[place]
               : NULL;
}

struct gossip_node *node_table_member(const struct gossip *gossip, struct slice id) {
    struct gossip_node *node = node_table_find(gossip, id);
    return node != NULL && !node_is(node, NODE_HANDSHAKE) ? node : NULL;
}

static void make_up_id(struct gossip *gossip, char *id) {
    do {
        for (size_t index = 0; index < NODE_ID_LENGTH; index++) {
            id[index] = "0123456789abcdef"[random_below(&gossip->random, 16)];
        }
    } while (node_table_find(gossip, slice_of(id, NODE_ID_LENGTH)) != NULL);
}

static void insert(struct gossip *gossip, struct gossip_node *node, const char *id) {
    if (id != NULL) {
        memcpy(node->id, id, NODE_ID_LENGTH);
    } else {
        make_up_id(gossip, node->id);
    }
    const size_t pointer_size = sizeof(struct gossip_node *);
    size_t place = place_of(gossip, node->id);
    gossip->nodes = memory_resize_array(gossip->nodes, gossip->node_count + 1, pointer_size);
    memmove(gossip->nodes + place + 1, gossip->nodes + place,
            (gossip->node_count++ - place) * pointer_size);
    gossip->nodes[place] = node;
    gossip->is_unsaved |= !node_is(node, NODE_HANDSHAKE);
}

static void take_out(struct gossip *gossip, const struct gossip_node *node) {
    size_t place = place_of(gossip, node->id);
    memmove(gossip->nodes + place, gossip->nodes + place + 1,
            (--gossip->node_count - place) * sizeof(struct gossip_node *));
    gossip->is_unsaved |= !node_is(node, NODE_HANDSHAKE);
}

struct gossip_node *node_table_add(struct gossip *gossip, const char *id, unsigned flags) {
    if (gossip->node_count >= NODE_TABLE_LIMIT) {
        return NULL;
    }
    struct gossip_node *node = memory_allocate_zeroed(1, sizeof *node);
    node->flags = flags;
    node->creation_time = gossip->now;
    node->failure_time = node_is(node, NODE_FAILED) ? gossip->now : 0;
    insert(gossip, node, id);
    if (gossip->node_count == NODE_TABLE_LIMIT) {
        GOSSIP_LOG(gossip, LEVEL_WARNING, "This node knows %d nodes, and can learn of no more",
                   NODE_TABLE_LIMIT);
    }
    return node;
}

void node_table_rename(struct gossip *gossip, struct gossip_node *node, const char *id) {
    take_out(gossip, node);
    insert(gossip, node, id);
}

static void leave_primary(struct gossip *gossip, struct gossip_node *node) {
    struct gossip_node *primary = node->primary;
    if (primary == NULL) {
        return;
    }
    size_t kept = 0;
    for (size_t index = 0; index < primary->replica_count; index++) {
        if (primary->replicas[index] != node) {
            primary->replicas[kept++] = primary->replicas[index];
        }
    }
    primary->replica_count = kept;
    if (kept == 0) {
        primary->flags &= ~(unsigned)NODE_WANTS_REPLICA; // it was left on purpose
    }
    node->primary = NULL;
    gossip->is_unsaved = true;
}

static void free_node(struct gossip *gossip, struct gossip_node *node) {
    step_close(gossip, node->dialed);
    step_close(gossip, node->accepted);
    memory_free(node->replicas);
    memory_free(node->reports);
    memory_free(node);
}

static void drop_reports_by(struct gossip_node *node, const struct gossip_node *reporter) {
    for (size_t index = node->report_count; index-- > 0;) {
        if (node->reports[index].reporter == reporter) {
            node->reports[index] = node->reports[--node->report_count];
        }
    }
}

void node_table_remove(struct gossip *gossip, struct gossip_node *node) {
    slot_table_forget(gossip, node);
    leave_primary(gossip, node);
    while (node->replica_count > 0) {
        leave_primary(gossip, node->replicas[0]);
    }
    take_out(gossip, node);
    for (size_t index = 0; index < gossip->node_count; index++) {
        drop_reports_by(gossip->nodes[index], node);
    }
    if (gossip->handover.source == node) {
        gossip->handover.source = NULL;
    }
    free_node(gossip, node);
}

void node_table_release(struct gossip *gossip) {
    for (size_t index = 0; index < gossip->node_count; index++) {
        free_node(gossip, gossip->nodes[index]);
    }
    memory_free(gossip->nodes);
    memory_free(gossip->bans);
}

void node_table_change_flags(struct gossip *gossip, struct gossip_node *node, unsigned added,
                             unsigned removed) {
    unsigned flags = (node->flags & ~removed) | added;
    gossip->is_unsaved |= ((flags ^ node->flags) & SAVED_FLAGS) != 0;
    gossip->needs_review |= flags != node->flags;
    node->flags = flags;
}

void node_table_set_epoch(struct gossip *gossip, struct gossip_node *node, uint64_t epoch) {
    // The file shows a replica with its primary's epoch.
    bool is_shown = node->primary == NULL || node->replica_count > 0;
    gossip->is_unsaved |= is_shown && epoch != node->config_epoch;
    node->config_epoch = epoch;
}

void node_table_set_hostname(struct gossip *gossip, struct gossip_node *node,
                             const char *hostname) {
    if (strcmp(node->hostname, hostname) != 0) {
        (void)snprintf(node->hostname, sizeof node->hostname, "%s", hostname);
        gossip->is_unsaved = true;
    }
}

void node_table_make_primary(struct gossip *gossip, struct gossip_node *node) {
    if (node_is(node, NODE_PRIMARY)) {
        return;
    }
    if (node->primary != NULL) {
        node->flags |= NODE_WANTS_REPLICA;
        node->promotion_time = gossip->now;
    }
    leave_primary(gossip, node);
    node_table_change_flags(gossip, node, NODE_PRIMARY, NODE_REPLICA);
}

void node_table_make_replica(struct gossip *gossip, struct gossip_node *node,
                             struct gossip_node *primary) {
    if (!node_is(node, NODE_REPLICA)) {
        slot_table_forget_owner(gossip, node);
        node_table_change_flags(gossip, node, NODE_REPLICA, NODE_PRIMARY | NODE_WANTS_REPLICA);
    }
    if (node->primary == primary) {
        return;
    }
    leave_primary(gossip, node);
    if (primary != NULL) {
        primary->replicas = memory_resize_array(primary->replicas, primary->replica_count + 1,
                                                sizeof(struct gossip_node *));
        primary->replicas[primary->replica_count++] = node;
        primary->flags |= NODE_WANTS_REPLICA;
        node->primary = primary;
        gossip->is_unsaved = true;
    }
}

void node_table_ban(struct gossip *gossip, const char *id) {
    size_t kept = 0;
    for (size_t index = 0; index < gossip->ban_count; index++) {
        if (gossip->bans[index].end_time > gossip->now) {
            gossip->bans[kept++] = gossip->bans[index];
        }
    }
    gossip->ban_count = kept + 1;
    gossip->bans = memory_resize_array(gossip->bans, gossip->ban_count, sizeof *gossip->bans);
    gossip->bans[kept] = (struct ban){.end_time = gossip->now + BAN_MILLISECONDS};
    memcpy(gossip->bans[kept].id, id, NODE_ID_LENGTH);
}

bool node_table_is_banned(const struct gossip *gossip, const char *id) {
    for (size_t index = 0; index < gossip->ban_count; index++) {
        const struct ban *ban = &gossip->bans[index];
        if (ban->end_time > gossip->now && strcmp(ban->id, id) == 0) {
            return true;
        }
    }
    return false;
}
