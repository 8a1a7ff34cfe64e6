#include "net/gossip/failure.h"

#include "engine/base/memory.h"
#include "net/gossip/health.h"
#include "net/gossip/node_table.h"
#include "net/gossip/sending.h"

enum {
    REPORT_TIMEOUTS = 2,   // how many node timeouts a report counts for
    RECOVERY_TIMEOUTS = 2, // how many a failed owner's replicas have to replace it
    TICKS_PER_ABDICATION = 3,
};

size_t gossip_failure_reports(const struct gossip *gossip, const struct gossip_node *node) {
    int64_t lifetime = REPORT_TIMEOUTS * gossip->settings.node_timeout;
    size_t count = 0;
    for (size_t index = 0; index < node->report_count; index++) {
        count += gossip_since(gossip, node->reports[index].time) <= lifetime;
    }
    return count;
}

static void mark_failed(struct gossip *gossip, struct gossip_node *node) {
    node_table_change_flags(gossip, node, NODE_FAILED, NODE_SUSPECTED);
    node->failure_time = gossip->now;
}

static void broadcast_verdict(struct gossip *gossip, const struct gossip_node *node) {
    struct message message;
    sending_compose(gossip, MESSAGE_FAIL, &message);
    memcpy(message.subject, node->id, sizeof message.subject);
    sending_broadcast(gossip, NULL, &message);
}

static void judge(struct gossip *gossip, struct gossip_node *node) {
    if (node_is(node, NODE_SUSPECTED) &&
        gossip_failure_reports(gossip, node) + node_is(gossip->myself, NODE_PRIMARY) >=
            gossip_quorum(gossip)) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "Node %s has failed: a quorum cannot reach it", node->id);
        mark_failed(gossip, node);
        broadcast_verdict(gossip, node);
    }
}

void failure_take_report(struct gossip *gossip, struct gossip_node *node,
                         struct gossip_node *reporter, bool is_failing) {
    size_t place = 0;
    while (place < node->report_count && node->reports[place].reporter != reporter) {
        place++;
    }
    if (!is_failing) {
        if (place < node->report_count) {
            node->reports[place] = node->reports[--node->report_count];
        }
        return;
    }
    if (place == node->report_count) {
        node->reports =
            memory_resize_array(node->reports, ++node->report_count, sizeof *node->reports);
    }
    node->reports[place] = (struct failure_report){reporter, gossip->now};
    judge(gossip, node);
}

void failure_take_verdict(struct gossip *gossip, const struct gossip_node *sender, const char *id) {
    struct gossip_node *node = node_table_member(gossip, slice_of_text(id));
    if (node != NULL && !node_is(node, NODE_MYSELF | NODE_FAILED)) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "Node %s has failed, says node %s", id, sender->id);
        mark_failed(gossip, node);
    }
}

void failure_take_answer(struct gossip *gossip, struct gossip_node *node, bool sees_cluster_up) {
    node->ping_time = 0;
    node->pong_time = gossip->now;
    node->answer = sees_cluster_up ? ANSWER_UP : ANSWER_DOWN;
    gossip->needs_review |= !gossip->health.has_been_up;
    node_table_change_flags(gossip, node, 0, NODE_SUSPECTED);
    if (node_is(node, NODE_FAILED) &&
        (!node_is_voter(node) || gossip_since(gossip, node->failure_time) >
                                     RECOVERY_TIMEOUTS * gossip->settings.node_timeout)) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "Node %s is back", node->id);
        node_table_change_flags(gossip, node, 0, NODE_FAILED);
    }
}

// Any message counts as a sign of life, as a pong can be stuck behind published messages.
static bool is_overdue(const struct gossip *gossip, const struct gossip_node *node) {
    int64_t timeout = gossip->settings.node_timeout;
    return node->ping_time != 0 && gossip_since(gossip, node->ping_time) > timeout &&
           gossip_since(gossip, node->data_time) > timeout;
}

void failure_tick(struct gossip *gossip) {
    for (size_t index = 0; index < gossip->node_count; index++) {
        struct gossip_node *node = gossip->nodes[index];
        if (!node_is(node, NODE_HANDSHAKE | NODE_SUSPECTED | NODE_FAILED) &&
            is_overdue(gossip, node)) {
            GOSSIP_LOG(gossip, LEVEL_VERBOSE, "Node %s does not answer", node->id);
            node_table_change_flags(gossip, node, NODE_SUSPECTED, 0);
            judge(gossip, node);
        }
    }
    // It is repeated, because its own answers make the others take the verdict back.
    if (health_is_abdicating(gossip) && gossip->ticks % TICKS_PER_ABDICATION == 0) {
        broadcast_verdict(gossip, gossip->myself);
    }
}
