// The subcommands of CLUSTER that change its members, their roles and their epochs.
// net/gossip/admin.h has their rules, and has synced nodes.conf by the time that they reply.
#include <inttypes.h>
#include <stdio.h>

#include "net/commands/cluster.h"
#include "net/gossip/admin.h"

static bool has_keys(struct call *call) {
    return database_count(call->database).keys > 0;
}

static bool check_count(struct call *call, size_t most) {
    return call->count <= most || call_fail_subcommand_syntax(call);
}

static bool parse_port(struct call *call, size_t index, const char *kind, int64_t *port) {
    if (number_parse_integer(call->arguments[index], port)) {
        return true;
    }
    reply_error(call->reply, "ERR Invalid TCP %s port specified: %.*s", kind,
                SLICE_FORMAT_WHOLE(call->arguments[index]));
    return false;
}

CLUSTER_COMMAND(meet) {
    int64_t port = 0;
    if (!check_count(call, 5) || !parse_port(call, 3, "base", &port)) {
        return;
    }
    int64_t bus_port = port <= UINT16_MAX ? port + BUS_PORT_DISTANCE : port;
    if (call->count == 5 && !parse_port(call, 4, "bus", &bus_port)) {
        return;
    }
    if (gossip_meet(cluster->gossip, call->arguments[2], port, bus_port)) {
        reply_ok(call->reply);
    } else {
        reply_error(call->reply, "ERR Invalid node address specified: %.*s:%.*s",
                    SLICE_FORMAT_WHOLE(call->arguments[2]), SLICE_FORMAT_WHOLE(call->arguments[3]));
    }
}

CLUSTER_COMMAND(forget) {
    struct error error;
    call_reply_outcome(call, gossip_forget(cluster->gossip, call->arguments[2], &error), &error);
}

CLUSTER_COMMAND(replicate) {
    struct error error;
    call_reply_outcome(
        call, gossip_replicate(cluster->gossip, call->arguments[2], has_keys(call), &error),
        &error);
}

// Whether the command ends in this word.
static bool has_option(const struct call *call, const char *word) {
    return call->count == 3 && slice_is(call->arguments[2], word);
}

static bool check_option(struct call *call, const char *first, const char *second) {
    return check_count(call, 3) && (call->count == 2 || has_option(call, first) ||
                                    has_option(call, second) || call_fail(call, ERROR_TEXT_SYNTAX));
}

CLUSTER_COMMAND(failover) {
    struct error error;
    enum failover_form form = has_option(call, "force")      ? FAILOVER_FORCED
                              : has_option(call, "takeover") ? FAILOVER_TAKEOVER
                                                             : FAILOVER_AGREED;
    if (check_option(call, "force", "takeover")) {
        call_reply_outcome(call, gossip_failover(cluster->gossip, form, &error), &error);
    }
}

// A replica is emptied, which the log must be able to take.
CLUSTER_COMMAND(reset) {
    struct error error;
    struct store *store = cluster->host.store;
    if (!check_option(call, "hard", "soft")) {
        return;
    }
    if (cluster->host.conditions->is_replica && store_admit_write(store, 0) == STORE_REFUSED) {
        call_fail(call, store_refusal(store));
        return;
    }
    call_reply_outcome(
        call, gossip_reset(cluster->gossip, has_option(call, "hard"), has_keys(call), &error),
        &error);
}

CLUSTER_COMMAND(saveconfig) {
    gossip_save(cluster->gossip);
    reply_ok(call->reply);
}

CLUSTER_COMMAND(bumpepoch) {
    char text[32];
    const char *word = gossip_bump_epoch(cluster->gossip) ? "BUMPED" : "STILL";
    (void)snprintf(text, sizeof text, "%s %" PRIu64, word,
                   gossip_myself(cluster->gossip)->config_epoch);
    reply_status(call->reply, text);
}

CLUSTER_COMMAND(set_config_epoch) {
    struct error error;
    int64_t epoch = 0;
    if (call_parse_integer(call, call->arguments[2], NULL, &epoch)) {
        call_reply_outcome(call, gossip_set_config_epoch(cluster->gossip, epoch, &error), &error);
    }
}

static const struct command_row rows[] = {
    {
        .name = "cluster|meet",
        .handler = meet_command,
        .arity = -4,
        .flags = CHANGES_CLUSTER,
        .syntax = "ip port [bus-port]",
        .summary = "Introduces this node to another, which joins their clusters.",
    },
    {
        .name = "cluster|forget",
        .handler = forget_command,
        .arity = 3,
        .flags = CHANGES_CLUSTER,
        .syntax = "node-id",
        .summary = "Takes a node out of this node's table.",
    },
    {
        .name = "cluster|replicate",
        .handler = replicate_command,
        .arity = 3,
        .flags = CHANGES_CLUSTER,
        .syntax = "node-id",
        .summary = "Makes this node a replica of a primary.",
    },
    {
        .name = "cluster|failover",
        .handler = failover_command,
        .arity = -2,
        .flags = CHANGES_CLUSTER,
        .syntax = "[FORCE | TAKEOVER]",
        .summary = "Makes this replica take over from its primary.",
    },
    {
        .name = "cluster|reset",
        .handler = reset_command,
        .arity = -2,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_STALE,
        .syntax = "[HARD | SOFT]",
        .summary = "Makes this node leave its cluster. A replica deletes its data.",
    },
    {
        .name = "cluster|saveconfig",
        .handler = saveconfig_command,
        .arity = 2,
        .flags = CHANGES_CLUSTER,
        .summary = "Writes nodes.conf again.",
    },
    {
        .name = "cluster|bumpepoch",
        .handler = bumpepoch_command,
        .arity = 2,
        .flags = CHANGES_CLUSTER,
        .summary = "Gives this node the highest epoch, so that its claims on slots win.",
    },
    {
        .name = "cluster|set-config-epoch",
        .handler = set_config_epoch_command,
        .arity = 3,
        .flags = CHANGES_CLUSTER,
        .syntax = "epoch",
        .summary = "Sets the epoch of a new node.",
    },
};

const struct command_family cluster_members_family = COMMAND_FAMILY("cluster", rows);
