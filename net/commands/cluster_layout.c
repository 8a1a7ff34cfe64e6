// The subcommands of CLUSTER that describe all its nodes.
#include "net/commands/cluster.h"
#include "net/gossip/describe.h"

CLUSTER_COMMAND(nodes) {
    struct buffer text = {0};
    gossip_describe_nodes(cluster->gossip,
                          router_wants_plain_port(&cluster->router, client_of(call)), &text);
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static uint64_t offset_of(const struct cluster *cluster, const struct gossip_node *node) {
    return node_is(node, NODE_MYSELF) ? role_facts(&cluster->role).offset : node->offset;
}

// These two return how many pairs they have added.
static size_t add_text(struct reply *reply, const char *name, const char *text) {
    reply_text(reply, name);
    reply_text(reply, text);
    return 1;
}

static size_t add_number(struct reply *reply, const char *name, uint64_t number) {
    reply_text(reply, name);
    reply_count(reply, number);
    return 1;
}

// ---- SLOTS ----

static void reply_contact(struct call *call, const struct cluster *cluster,
                          const struct gossip_node *node) {
    struct reply *reply = call->reply;
    int preferred = cluster->host.settings->cluster.endpoint_type;
    reply_array(reply, 4);
    if (preferred == ENDPOINT_UNKNOWN) {
        reply_null(reply);
    } else {
        reply_text(reply, router_endpoint(&cluster->router, node));
    }
    reply_count(reply, router_port(&cluster->router, node, client_of(call)));
    reply_text(reply, node->id);
    size_t mark = reply_mark(reply);
    size_t count = preferred != ENDPOINT_IP ? add_text(reply, "ip", node->address.ip) : 0;
    if (preferred != ENDPOINT_HOSTNAME && node->hostname[0] != '\0') {
        count += add_text(reply, "hostname", node->hostname);
    }
    reply_finish_map(reply, mark, count);
}

// Clients read from the replicas that are listed, so one that has no data yet is not.
static void reply_range(struct call *call, const struct cluster *cluster,
                        const struct gossip_node *owner, unsigned first, unsigned last) {
    size_t mark = reply_mark(call->reply);
    size_t count = 3;
    reply_count(call->reply, first);
    reply_count(call->reply, last);
    reply_contact(call, cluster, owner);
    for (size_t index = 0; index < owner->replica_count; index++) {
        const struct gossip_node *replica = owner->replicas[index];
        if (!node_is(replica, NODE_FAILED) && offset_of(cluster, replica) != 0) {
            reply_contact(call, cluster, replica);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

CLUSTER_COMMAND(slots) {
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (unsigned slot = 0; slot < SLOT_COUNT;) {
        const struct gossip_node *owner = gossip_owner(cluster->gossip, slot);
        unsigned end = owner != NULL ? slot_set_next_gap(&owner->slots, slot) : slot + 1;
        if (owner != NULL) {
            reply_range(call, cluster, owner, slot, end - 1);
            count++;
        }
        slot = end;
    }
    reply_finish_array(call->reply, mark, count);
}

// ---- SHARDS ----

static const char *health_of(const struct cluster *cluster, const struct gossip_node *node) {
    if (node_is(node, NODE_FAILED)) {
        return "fail";
    }
    return node_is(node, NODE_REPLICA) && offset_of(cluster, node) == 0 ? "loading" : "online";
}

static void reply_member(struct reply *reply, const struct cluster *cluster,
                         const struct gossip_node *node) {
    const struct node_address *address = &node->address;
    bool uses_tls = cluster->host.settings->tls.for_cluster;
    uint16_t plain_port = uses_tls ? address->plain_port : address->port;
    size_t mark = reply_mark(reply);
    size_t count = add_text(reply, "id", node->id);
    count += plain_port != 0 ? add_number(reply, "port", plain_port) : 0;
    count += uses_tls && address->port != 0 ? add_number(reply, "tls-port", address->port) : 0;
    count += add_text(reply, "ip", address->ip);
    count += add_text(reply, "endpoint", router_endpoint(&cluster->router, node));
    count += node->hostname[0] != '\0' ? add_text(reply, "hostname", node->hostname) : 0;
    count += add_text(reply, "role", node_is(node, NODE_REPLICA) ? "replica" : "master");
    count += add_number(reply, "replication-offset", offset_of(cluster, node));
    count += add_text(reply, "health", health_of(cluster, node));
    reply_finish_map(reply, mark, count);
}

static void reply_shard(struct reply *reply, const struct cluster *cluster,
                        const struct gossip_node *primary) {
    reply_map(reply, 2);
    reply_text(reply, "slots");
    size_t mark = reply_mark(reply);
    size_t count = 0;
    for (unsigned slot = 0; (slot = slot_set_next(&primary->slots, slot)) < SLOT_COUNT;) {
        reply_count(reply, slot);
        slot = slot_set_next_gap(&primary->slots, slot);
        reply_count(reply, slot - 1);
        count += 2;
    }
    reply_finish_array(reply, mark, count);
    reply_text(reply, "nodes");
    reply_array(reply, 1 + primary->replica_count);
    reply_member(reply, cluster, primary);
    for (size_t index = 0; index < primary->replica_count; index++) {
        reply_member(reply, cluster, primary->replicas[index]);
    }
}

CLUSTER_COMMAND(shards) {
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (size_t index = 0; index < gossip_node_count(cluster->gossip); index++) {
        const struct gossip_node *node = gossip_node_at(cluster->gossip, index);
        if (node_is(node, NODE_PRIMARY)) {
            reply_shard(call->reply, cluster, node);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

// ---- LINKS ----

// Returns how many it has added.
static size_t reply_link(struct reply *reply, const struct cluster *cluster,
                         const struct gossip_link *link) {
    if (link == NULL) {
        return 0;
    }
    struct bus_link_status status = bus_link_status(cluster->bus, link);
    reply_map(reply, 6);
    add_text(reply, "direction", link->is_accepted ? "from" : "to");
    add_text(reply, "node", link->node->id);
    add_number(reply, "create-time", (uint64_t)status.creation_time);
    add_text(reply, "events", status.events);
    add_number(reply, "send-buffer-allocated", status.send_allocated);
    add_number(reply, "send-buffer-used", status.send_used);
    return 1;
}

CLUSTER_COMMAND(links) {
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (size_t index = 0; index < gossip_node_count(cluster->gossip); index++) {
        const struct gossip_node *node = gossip_node_at(cluster->gossip, index);
        count += reply_link(call->reply, cluster, node->dialed);
        count += reply_link(call->reply, cluster, node->accepted);
    }
    reply_finish_array(call->reply, mark, count);
}

static const struct command_row rows[] = {
    {
        .name = "cluster|nodes",
        .handler = nodes_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Describes each node in a line, as nodes.conf does.",
    },
    {
        .name = "cluster|slots",
        .handler = slots_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Lists the ranges of slots, each with the nodes that serve it.",
    },
    {
        .name = "cluster|shards",
        .handler = shards_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Lists the primaries, each with its slots and its replicas.",
    },
    {
        .name = "cluster|links",
        .handler = links_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Lists this node's connections on the cluster bus.",
    },
};

const struct command_family cluster_layout_family = COMMAND_FAMILY("cluster", rows);
