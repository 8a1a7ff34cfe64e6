// nodes_reader.c has the form of a node's line.
#include "net/gossip/describe.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "net/gossip/flag_names.h"
#include "net/gossip/state.h"

// Every save writes every node, and these two take a fraction of printf's time.
static void add_text(struct buffer *text, char separator, const char *word) {
    buffer_append_byte(text, separator);
    buffer_append(text, slice_of_text(word));
}

static void add_number(struct buffer *text, char separator, uint64_t number) {
    struct digits digits;
    buffer_append_byte(text, separator);
    buffer_append(text, number_format_unsigned(number, &digits));
}

static void add_flags(struct buffer *text, const struct gossip_node *node) {
    char separator = ' ';
    for (size_t index = 0; index < COUNT_OF(flag_names); index++) {
        if (node_is(node, flag_names[index].flag)) {
            add_text(text, separator, flag_names[index].name);
            separator = ',';
        }
    }
    if (separator == ' ') {
        add_text(text, separator, NO_FLAGS_NAME);
    }
}

// The first range comes after a space, and the others after `separator`.
static void add_ranges(struct buffer *text, const struct slot_set *slots, char separator) {
    unsigned end = 0;
    for (unsigned start; (start = slot_set_next(slots, end)) < SLOT_COUNT;) {
        add_number(text, (char)(end == 0 ? ' ' : separator), start);
        end = slot_set_next_gap(slots, start);
        if (end - start > 1) {
            add_number(text, '-', end - 1);
        }
    }
}

static void add_moves(struct buffer *text, const struct gossip *gossip) {
    SLOT_SET_EACH(slot, &gossip->open_slots) {
        if (gossip->migrating_to[slot] != NULL) {
            buffer_printf(text, " [%u->-%s]", slot, gossip->migrating_to[slot]->id);
        } else {
            buffer_printf(text, " [%u-<-%s]", slot, gossip->importing_from[slot]->id);
        }
    }
}

void gossip_describe_node(const struct gossip *gossip, const struct gossip_node *node,
                          bool wants_plain_port, struct buffer *text) {
    const struct node_address *address = &node->address;
    buffer_append(text, slice_of(node->id, NODE_ID_LENGTH));
    add_text(text, ' ', address->ip);
    add_number(text, ':',
               wants_plain_port && address->plain_port != 0 ? address->plain_port : address->port);
    add_number(text, '@', address->bus_port);
    if (node->hostname[0] != '\0') {
        add_text(text, ',', node->hostname);
    }
    add_flags(text, node);
    add_text(text, ' ', node->primary != NULL ? node->primary->id : "-");
    add_number(text, ' ', (uint64_t)gossip_unix_time(gossip, node->ping_time));
    add_number(text, ' ', (uint64_t)gossip_unix_time(gossip, node->pong_time));
    add_number(text, ' ', node_shard(node)->config_epoch);
    bool is_connected =
        node == gossip->myself || (node->dialed != NULL && node->dialed->is_established);
    add_text(text, ' ', is_connected ? "connected" : "disconnected");
    if (node->slot_count > 0) {
        add_ranges(text, &node->slots, ' ');
    }
    if (node == gossip->myself) {
        add_moves(text, gossip);
    }
}

static void add_nodes(const struct gossip *gossip, unsigned without_flags, bool wants_plain_port,
                      struct buffer *text) {
    for (size_t index = 0; index < gossip->node_count; index++) {
        if (!node_is(gossip->nodes[index], without_flags)) {
            gossip_describe_node(gossip, gossip->nodes[index], wants_plain_port, text);
            buffer_append_byte(text, '\n');
        }
    }
}

void gossip_describe_nodes(const struct gossip *gossip, bool wants_plain_port,
                           struct buffer *text) {
    add_nodes(gossip, 0, wants_plain_port, text);
}

void gossip_describe_saved(const struct gossip *gossip, struct buffer *text) {
    add_nodes(gossip, NODE_HANDSHAKE, false, text);
    buffer_printf(text, "vars currentEpoch %" PRIu64 " lastVoteEpoch %" PRIu64,
                  gossip->current_epoch, gossip->last_vote_epoch);
    if (!slot_set_is_empty(&gossip->doomed_slots)) {
        add_text(text, ' ', "doomedSlots");
        add_ranges(text, &gossip->doomed_slots, ',');
    }
    buffer_append_byte(text, '\n');
}

static void add_counts(struct buffer *text, const uint64_t *counts, const char *direction) {
    static const char *const names[MESSAGE_TYPES] = {
        "ping",     "pong",   "meet",    "fail",   "publish",      "auth-req",
        "auth-ack", "update", "mfstart", "module", "publishshard",
    };
    uint64_t total = 0;
    for (size_t type = 0; type < MESSAGE_TYPES; type++) {
        if (counts[type] > 0) {
            buffer_printf(text, "cluster_stats_messages_%s_%s:%" PRIu64 "\r\n", names[type],
                          direction, counts[type]);
        }
        total += counts[type];
    }
    buffer_printf(text, "cluster_stats_messages_%s:%" PRIu64 "\r\n", direction, total);
}

void gossip_describe_state(const struct gossip *gossip, struct buffer *text) {
    unsigned assigned = 0;
    unsigned suspected = 0;
    unsigned failed = 0;
    for (size_t index = 0; index < gossip->node_count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        assigned += node->slot_count;
        suspected += node_is(node, NODE_SUSPECTED) ? node->slot_count : 0;
        failed += node_is(node, NODE_FAILED) ? node->slot_count : 0;
    }
    buffer_printf(text,
                  "cluster_state:%s\r\n"
                  "cluster_slots_assigned:%u\r\n"
                  "cluster_slots_ok:%u\r\n"
                  "cluster_slots_pfail:%u\r\n"
                  "cluster_slots_fail:%u\r\n"
                  "cluster_known_nodes:%zu\r\n"
                  "cluster_size:%zu\r\n"
                  "cluster_current_epoch:%" PRIu64 "\r\n"
                  "cluster_my_epoch:%" PRIu64 "\r\n",
                  gossip->health.is_up ? "ok" : "fail", assigned, assigned - suspected - failed,
                  suspected, failed, gossip->node_count, gossip->health.voters,
                  gossip->current_epoch, node_shard(gossip->myself)->config_epoch);
    add_counts(text, gossip->sent, "sent");
    add_counts(text, gossip->received, "received");
}
