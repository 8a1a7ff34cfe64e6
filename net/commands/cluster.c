// ASKING, READONLY and READWRITE, and the subcommands of CLUSTER that tell of keys and single
// nodes.
#include "net/commands/cluster.h"

#include "engine/base/memory.h"
#include "engine/keyspace/slot.h"
#include "net/gossip/describe.h"

// Clients tell a standalone server by this text.
struct cluster *cluster_of(struct call *call) {
    struct cluster *cluster = services_of(call)->cluster;
    if (cluster == NULL) {
        call_fail(call, "ERR This instance has cluster support disabled");
    }
    return cluster;
}

static void set_client_flag(struct call *call, bool *flag, bool value) {
    if (cluster_of(call) != NULL) {
        *flag = value;
        reply_ok(call->reply);
    }
}

static void asking_command(struct call *call) {
    set_client_flag(call, &client_of(call)->is_asking, true);
}

static void readonly_command(struct call *call) {
    set_client_flag(call, &client_of(call)->accepts_replica, true);
}

static void readwrite_command(struct call *call) {
    set_client_flag(call, &client_of(call)->accepts_replica, false);
}

static void help_command(struct call *call) {
    if (cluster_of(call) != NULL) {
        command_help(call);
    }
}

static void keyslot_command(struct call *call) {
    if (cluster_of(call) != NULL) {
        reply_count(call->reply, key_slot(call->arguments[2]));
    }
}

static void countkeysinslot_command(struct call *call) {
    int64_t slot = 0;
    if (cluster_of(call) != NULL && call_parse_bounded(call, call->arguments[2], 0, SLOT_COUNT - 1,
                                                       NULL, "ERR Invalid slot", &slot)) {
        reply_count(call->reply, slot_key_count(call->database, (unsigned)slot));
    }
}

static void reply_key(void *reply, struct slice key) {
    reply_bulk(reply, key);
}

static void getkeysinslot_command(struct call *call) {
    int64_t slot = 0;
    int64_t limit = 0;
    if (cluster_of(call) == NULL || !call_parse_integer(call, call->arguments[2], NULL, &slot) ||
        !call_parse_integer(call, call->arguments[3], NULL, &limit)) {
        return;
    }
    if (slot < 0 || slot >= SLOT_COUNT || limit < 0) {
        call_fail(call, "ERR Invalid slot or number of keys");
        return;
    }
    size_t count = size_min((size_t)limit, slot_key_count(call->database, (unsigned)slot));
    reply_array(call->reply, count);
    slot_visit_keys(call->database, (unsigned)slot, count, reply_key, call->reply);
}

CLUSTER_COMMAND(myid) {
    reply_text(call->reply, gossip_myself(cluster->gossip)->id);
}

CLUSTER_COMMAND(info) {
    struct buffer text = {0};
    bus_describe_state(cluster->bus, &text);
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static const struct gossip_node *find_node(struct call *call, const struct cluster *cluster) {
    const struct gossip_node *node = gossip_find(cluster->gossip, call->arguments[2]);
    if (node == NULL) {
        reply_error(call->reply, "ERR Unknown node %.*s", SLICE_FORMAT_WHOLE(call->arguments[2]));
    }
    return node;
}

CLUSTER_COMMAND(replicas) {
    const struct gossip_node *node = find_node(call, cluster);
    if (node == NULL || (node_is(node, NODE_REPLICA) &&
                         !call_fail(call, "ERR The specified node is not a master"))) {
        return;
    }
    bool wants_plain_port = router_wants_plain_port(&cluster->router, client_of(call));
    reply_array(call->reply, node->replica_count);
    for (size_t index = 0; index < node->replica_count; index++) {
        struct buffer line = {0};
        gossip_describe_node(cluster->gossip, node->replicas[index], wants_plain_port, &line);
        reply_bulk(call->reply, buffer_slice(&line));
        buffer_release(&line);
    }
}

CLUSTER_COMMAND(count_failure_reports) {
    const struct gossip_node *node = find_node(call, cluster);
    if (node != NULL) {
        reply_count(call->reply, gossip_failure_reports(cluster->gossip, node));
    }
}

static const struct command_row rows[] = {
    {
        .name = "asking",
        .handler = asking_command,
        .arity = 1,
        .flags = COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "Lets the next command use a slot that this node is importing.",
    },
    {
        .name = "readonly",
        .handler = readonly_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "Lets this connection read from a replica in a cluster.",
    },
    {
        .name = "readwrite",
        .handler = readwrite_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "Undoes READONLY.",
    },
    {
        .name = "cluster",
        .arity = -2,
        .summary = "Describes and changes a cluster.",
    },
    {
        .name = "cluster|help",
        .handler = help_command,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
    {
        .name = "cluster|keyslot",
        .handler = keyslot_command,
        .arity = 3,
        .flags = COMMAND_STALE,
        .syntax = "key",
        .summary = "Returns the slot of a key.",
    },
    {
        .name = "cluster|countkeysinslot",
        .handler = countkeysinslot_command,
        .arity = 3,
        .flags = COMMAND_STALE | COMMAND_WHOLE_KEYSPACE,
        .syntax = "slot",
        .summary = "Counts this node's keys in a slot.",
    },
    {
        .name = "cluster|getkeysinslot",
        .handler = getkeysinslot_command,
        .arity = 4,
        .flags = COMMAND_STALE | COMMAND_WHOLE_KEYSPACE,
        .syntax = "slot count",
        .summary = "Returns some of this node's keys in a slot.",
    },
    {
        .name = "cluster|myid",
        .handler = myid_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Returns this node's id.",
    },
    {
        .name = "cluster|info",
        .handler = info_command,
        .arity = 2,
        .flags = COMMAND_STALE,
        .summary = "Tells whether the cluster is up, and counts its slots, nodes and messages.",
    },
    {
        .name = "cluster|replicas",
        .handler = replicas_command,
        .arity = 3,
        .flags = COMMAND_ADMIN | COMMAND_STALE,
        .syntax = "node-id",
        .summary = "Lists the replicas of a primary.",
    },
    {
        .name = "cluster|slaves",
        .handler = replicas_command,
        .arity = 3,
        .flags = COMMAND_ADMIN | COMMAND_STALE,
        .syntax = "node-id",
        .summary = "The older name of CLUSTER REPLICAS.",
    },
    {
        .name = "cluster|count-failure-reports",
        .handler = count_failure_reports_command,
        .arity = 3,
        .flags = COMMAND_ADMIN | COMMAND_STALE,
        .syntax = "node-id",
        .summary = "Counts the primaries that say that a node is failing.",
    },
};

const struct command_family cluster_family = COMMAND_FAMILY("cluster", rows);
