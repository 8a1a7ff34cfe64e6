// The operator's changes to nodes, roles and epochs. admin_slots.c has those to slots.
#include "net/gossip/admin.h"

#include <arpa/inet.h>
#include <inttypes.h>

#include "net/gossip/election.h"
#include "net/gossip/epochs.h"
#include "net/gossip/manual_failover.h"
#include "net/gossip/meeting.h"
#include "net/gossip/names.h"
#include "net/gossip/node_table.h"
#include "net/gossip/role.h"
#include "net/gossip/sending.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

// An IPv6 address has many spellings, and addresses are compared as text.
static bool normalize_ip(char ip[NODE_IP_SIZE], struct slice text) {
    struct in6_addr bytes;
    if (!names_take_ip(ip, text)) {
        return false;
    }
    int family = strchr(ip, ':') != NULL ? AF_INET6 : AF_INET;
    return inet_pton(family, ip, &bytes) == 1 &&
           inet_ntop(family, &bytes, ip, NODE_IP_SIZE) != NULL;
}

bool gossip_meet(struct gossip *gossip, struct slice ip, int64_t port, int64_t bus_port) {
    struct node_address address = {.port = (uint16_t)port, .bus_port = (uint16_t)bus_port};
    if (port <= 0 || port > UINT16_MAX || bus_port <= 0 || bus_port > UINT16_MAX ||
        !normalize_ip(address.ip, ip)) {
        return false;
    }
    step_begin(gossip);
    meeting_begin(gossip, &address, true);
    step_end(gossip);
    return true;
}

static bool refuse_unknown(struct slice id, struct error *error) {
    return error_set(error, ERROR_INVALID, "Unknown node %.*s", SLICE_FORMAT_WHOLE(id));
}

bool gossip_forget(struct gossip *gossip, struct slice id, struct error *error) {
    struct gossip_node *node = node_table_find(gossip, id);
    if (node == NULL) {
        return refuse_unknown(id, error);
    }
    if (node == gossip->myself) {
        return error_set(error, ERROR_INVALID, "I tried hard but I can't forget myself...");
    }
    if (node == gossip->myself->primary) {
        return error_set(error, ERROR_INVALID, "Can't forget my master!");
    }
    step_begin(gossip);
    if (node == gossip->manual.successor) {
        manual_failover_end(gossip);
    }
    node_table_ban(gossip, node->id);
    node_table_remove(gossip, node);
    step_end(gossip);
    return true;
}

bool gossip_replicate(struct gossip *gossip, struct slice id, bool has_keys, struct error *error) {
    const struct gossip_node *myself = gossip->myself;
    struct gossip_node *node = node_table_member(gossip, id);
    if (node == NULL) {
        return refuse_unknown(id, error);
    }
    if (node == myself) {
        return error_set(error, ERROR_INVALID, "Can't replicate myself");
    }
    if (node_is(node, NODE_REPLICA)) {
        return error_set(error, ERROR_INVALID, "I can only replicate a master, not a replica.");
    }
    if (node_is(myself, NODE_PRIMARY) && (myself->slot_count > 0 || has_keys)) {
        return error_set(error, ERROR_INVALID,
                         "To set a master the node must be empty and without assigned slots.");
    }
    step_begin(gossip);
    role_follow(gossip, node);
    sending_announce(gossip, NULL);
    step_end(gossip);
    return true;
}

bool gossip_failover(struct gossip *gossip, enum failover_form form, struct error *error) {
    const struct gossip_node *primary = gossip->myself->primary;
    if (node_is(gossip->myself, NODE_PRIMARY)) {
        return error_set(error, ERROR_INVALID, "You should send CLUSTER FAILOVER to a replica");
    }
    if (primary == NULL) {
        return error_set(error, ERROR_INVALID, "I'm a replica but my master is unknown to me");
    }
    if (form == FAILOVER_AGREED && (node_is(primary, NODE_FAILED) || primary->dialed == NULL)) {
        return error_set(error, ERROR_INVALID,
                         "Master is down or failed, please use CLUSTER FAILOVER FORCE");
    }
    step_begin(gossip);
    if (form == FAILOVER_TAKEOVER) {
        epochs_bump(gossip);
        role_replace_primary(gossip);
    } else {
        manual_failover_begin(gossip, form == FAILOVER_FORCED);
        election_advance(gossip);
    }
    step_end(gossip);
    return true;
}

static void forget_everyone(struct gossip *gossip) {
    manual_failover_end(gossip);
    slot_table_forget(gossip, gossip->myself);
    for (size_t index = gossip->node_count; index-- > 0;) {
        if (gossip->nodes[index] != gossip->myself) {
            node_table_remove(gossip, gossip->nodes[index]);
        }
    }
    gossip->ban_count = 0;
    gossip->doomed_slots = (struct slot_set){0};
    gossip->health.minority_time = 0;
}

bool gossip_reset(struct gossip *gossip, bool is_hard, bool has_keys, struct error *error) {
    struct gossip_node *myself = gossip->myself;
    if (node_is(myself, NODE_PRIMARY) && has_keys) {
        return error_set(error, ERROR_INVALID,
                         "CLUSTER RESET can't be called with master nodes containing keys");
    }
    step_begin(gossip);
    if (node_is(myself, NODE_REPLICA)) {
        role_become_primary(gossip);
        step_notify(gossip, (struct gossip_event){.kind = GOSSIP_EMPTIED});
    }
    forget_everyone(gossip);
    if (is_hard) {
        gossip->current_epoch = gossip->last_vote_epoch = myself->config_epoch = 0;
        node_table_rename(gossip, myself, NULL);
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "After a hard reset, this is cluster node %s", myself->id);
    }
    gossip->is_unsaved = true;
    step_end(gossip);
    return true;
}

void gossip_save(struct gossip *gossip) {
    step_begin(gossip);
    gossip->is_unsaved = true;
    step_end(gossip);
}

// It is not announced, for the same reason as a slot that is added.
bool gossip_bump_epoch(struct gossip *gossip) {
    step_begin(gossip);
    bool has_bumped = epochs_bump_if_behind(gossip);
    step_end(gossip);
    return has_bumped;
}

bool gossip_set_config_epoch(struct gossip *gossip, int64_t epoch, struct error *error) {
    if (epoch < 0) {
        return error_set(error, ERROR_INVALID, "Invalid config epoch specified: %" PRId64, epoch);
    }
    if (gossip->node_count > 1) {
        return error_set(error, ERROR_INVALID,
                         "The user can assign a config epoch only when the node does not know any "
                         "other node.");
    }
    if (gossip->myself->config_epoch != 0) {
        return error_set(error, ERROR_INVALID, "Node config epoch is already non-zero");
    }
    step_begin(gossip);
    node_table_set_epoch(gossip, gossip->myself, (uint64_t)epoch);
    epochs_observe(gossip, (uint64_t)epoch);
    step_end(gossip);
    return true;
}
