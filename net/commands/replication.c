// REPLICAOF, PSYNC, REPLCONF, RESEED and ROLE.
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/config/types.h"
#include "net/observe/statistics.h"
#include "net/replication/follower.h"
#include "net/replication/state.h"

static struct replication *replication_of(const struct call *call) {
    return services_of(call)->replication;
}

// The role changes once the unit is over, so that no transaction runs in two.
static void replicaof_command(struct call *call) {
    const struct services *services = services_of(call);
    struct primary_address *current = &services->configuration->settings.replication.primary;
    struct primary_address address;
    struct error error;
    if (services->cluster != NULL) {
        call_fail(call, "ERR REPLICAOF not allowed in cluster mode.");
    } else if (client_of(call)->role != ROLE_CLIENT) {
        call_fail(call, "ERR Command is not valid on a replication link.");
    } else if (services->conditions->is_failing_over) {
        call_fail(call, "ERR REPLICAOF not allowed while failing over.");
    } else if (!primary_address_parse(&address, call->arguments[1], call->arguments[2], &error)) {
        call_reply_outcome(call, false, &error);
    } else if (address.host[0] != '\0' && primary_address_equal(&address, current)) {
        reply_status(call->reply, "OK Already connected to specified master");
    } else {
        if (address.host[0] == '\0' && current->host[0] == '\0') {
            loss_guard_note_reelection(&services->replication->loss_guard);
        }
        *current = address;
        services->replication->port.role_is_outdated = true;
        reply_ok(call->reply);
    }
}

static void reseed_command(struct call *call) {
    if (services_of(call)->conditions->is_replica) {
        call_fail(call, "ERR RESEED is for a primary, and this server is a replica.");
    } else {
        loss_guard_waive(&replication_of(call)->loss_guard);
        reply_ok(call->reply);
    }
}

static bool may_sync(struct call *call) {
    const struct client *client = client_of(call);
    if (client->role != ROLE_CLIENT || client->subscriptions != NULL ||
        link_is_listed(&client->in_monitors)) {
        return call_fail(call, "ERR This connection cannot become a replica");
    }
    const struct cluster *cluster = services_of(call)->cluster;
    bool wants_only_rdb = client->replica != NULL && client->replica->wants_only_rdb;
    const char *refusal = cluster != NULL ? cluster_sync_refusal(cluster, wants_only_rdb) : NULL;
    if (refusal != NULL) {
        return call_fail(call, refusal);
    }
    return !services_of(call)->conditions->is_failing_over ||
           call_fail(call, "NOMASTERLINK Can't SYNC while failing over");
}

static bool has_stream(struct call *call) {
    return !services_of(call)->conditions->is_replica ||
           replication_of(call)->upstream.phase == UPSTREAM_FOLLOWING ||
           call_fail(call, "NOMASTERLINK Can't SYNC while not connected with my master");
}

static void begin_full_sync(struct call *call, struct replica *replica) {
    struct error error;
    if (!replicas_begin_full_sync(&replication_of(call)->replicas, replica, &error)) {
        call_reply_outcome(call, false, &error);
    }
}

static void sync_command(struct call *call) {
    if (may_sync(call) && has_stream(call)) {
        replica_of(client_of(call))->knows_offsets = false;
        begin_full_sync(call, replica_of(client_of(call)));
    }
}

// The last step of the primary's FAILOVER.
static bool take_over(struct call *call) {
    struct replication *replication = replication_of(call);
    struct replication_id id;
    if (!call_check_standalone(call, "ERR PSYNC FAILOVER not allowed in cluster mode.")) {
        return false;
    }
    if (!services_of(call)->conditions->is_replica) {
        return call_fail(call, ERROR_TEXT_PRIMARY_ALREADY);
    }
    if (!replication_id_parse(call->arguments[1], &id) ||
        !replication_id_equal(&id, &replication->feed.position.id)) {
        return call_fail(call, "ERR PSYNC FAILOVER replid must match my replid.");
    }
    *replication->host.primary = (struct primary_address){0};
    replication_take_role(replication);
    return true;
}

static void psync_command(struct call *call) {
    struct replication *replication = replication_of(call);
    struct replication_position position = {0};
    int64_t offset = 0;
    bool takes_over = call->count > 3 && slice_is(call->arguments[3], "failover");
    if (!may_sync(call) || !call_parse_integer(call, call->arguments[2], NULL, &offset) ||
        (takes_over && !take_over(call)) || !has_stream(call)) {
        return;
    }
    struct replica *replica = replica_of(client_of(call));
    replica->knows_offsets = true;
    position.known = replication_id_parse(call->arguments[1], &position.id) &&
                     !replica->wants_only_rdb && offset > 0;
    position.offset = position.known ? offset - 1 : 0;
    if (position.known && feed_can_continue(&replication->feed, &position.id, offset)) {
        replicas_resume(&replication->replicas, replica, position.offset);
        return;
    }
    const char *objection =
        loss_guard_objection(&replication->loss_guard, &position, replica->address, replica->port);
    if (objection != NULL) {
        call_fail(call, objection);
        return;
    }
    services_of(call)->statistics->counters.refused_partial_syncs +=
        !slice_is(call->arguments[1], "?");
    begin_full_sync(call, replica);
}

static bool advance_offset(int64_t *known, struct slice text, int64_t limit) {
    int64_t offset = 0;
    bool advances = number_parse_integer(text, &offset) && offset > *known && offset <= limit;
    *known = advances ? offset : *known;
    return advances;
}

// "ACK offset [FACK offset]", from `index` on. The second offset is on the replica's disk, which
// cannot have more than it has been sent.
static void take_acknowledgement(struct call *call, size_t index) {
    struct client *client = client_of(call);
    const struct slice *words = &call->arguments[index];
    if (client->role != ROLE_REPLICA) {
        return;
    }
    struct replica *replica = client->replica;
    bool is_news = advance_offset(&replica->acknowledged_offset, words[1], INT64_MAX);
    replica->reports_syncs = index + 3 < call->count && slice_is(words[2], "fack");
    if (replica->reports_syncs) {
        is_news |= advance_offset(&replica->synced_offset, words[3], replica->next_offset);
    }
    synchrony_update(&replication_of(call)->synchrony);
    if (!is_news) {
        return;
    }
    if (replication_of(call)->replicas.waiting_clients > 0 ||
        services_of(call)->conditions->stopping || services_of(call)->conditions->is_failing_over ||
        replica->phase != REPLICA_ONLINE) {
        events_wake(services_of(call)->events);
    }
}

// Functions are all that a filter can let through.
static bool take_filter(struct call *call, struct replica *replica, struct slice filter) {
    if (filter.length > 0 && !slice_is(filter, "functions")) {
        reply_error(call->reply, "ERR Unrecognized rdb-filter-only option: %.*s",
                    SLICE_FORMAT(filter, 128));
        return false;
    }
    replica->content = filter.length > 0 ? COPY_OF_FUNCTIONS : COPY_OF_NOTHING;
    return true;
}

static bool take_option(struct call *call, struct slice name, struct slice value) {
    struct replica *replica = replica_of(client_of(call));
    int64_t flag = 0;
    if (slice_is(name, "listening-port")) {
        return call_parse_range(call, value, 0, UINT16_MAX, NULL, &replica->port);
    }
    if (slice_is(name, "ip-address")) {
        return host_parse(replica->address, value) ||
               call_fail(call, "ERR REPLCONF ip-address is not a host name or an address");
    }
    if (slice_is(name, "capa")) {
        replica->takes_mark |= slice_is(value, "eof");
        replica->takes_new_id |= slice_is(value, "psync2");
        return true;
    }
    if (slice_is(name, "rdb-only")) {
        bool ok = call_parse_range(call, value, 0, 1, NULL, &flag);
        replica->wants_only_rdb = flag == 1;
        return ok;
    }
    if (slice_is(name, "rdb-filter-only")) {
        return take_filter(call, replica, value);
    }
    reply_error(call->reply, "ERR Unrecognized REPLCONF option: %.*s", SLICE_FORMAT(name, 128));
    return false;
}

// ACK and GETACK have no reply. A link cannot change what it has said of itself.
static void replconf_command(struct call *call) {
    struct replication *replication = replication_of(call);
    enum client_role role = client_of(call)->role;
    if (call->count % 2 == 0) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    for (size_t index = 1; index < call->count; index += 2) {
        struct slice name = call->arguments[index];
        bool is_ack = slice_is(name, "ack");
        if (is_ack || slice_is(name, "getack")) {
            if (call->parent != NULL && role == ROLE_CLIENT) {
                call_fail(call, "ERR Command not allowed inside a transaction");
            } else if (is_ack) {
                take_acknowledgement(call, index);
            } else if (role == ROLE_PRIMARY) {
                follower_note_demand(&replication->upstream,
                                     slice_equal(call->arguments[index + 1], SLICE(GETACK_SYNC)));
            }
            return;
        }
        if (role == ROLE_CLIENT && !take_option(call, name, call->arguments[index + 1])) {
            return;
        }
    }
    reply_ok(call->reply);
}

static void reply_role_of_replica(struct call *call) {
    static const char *const states[] = {
        [UPSTREAM_NONE] = "none",           [UPSTREAM_RESTING] = "connect",
        [UPSTREAM_DIALING] = "connecting",  [UPSTREAM_GREETING] = "handshake",
        [UPSTREAM_RECEIVING] = "sync",      [UPSTREAM_LOADING] = "sync",
        [UPSTREAM_FOLLOWING] = "connected",
    };
    const struct upstream *upstream = &replication_of(call)->upstream;
    reply_array(call->reply, 5);
    reply_text(call->reply, "slave");
    reply_text(call->reply, upstream->address.host);
    reply_integer(call->reply, upstream->address.port);
    reply_text(call->reply, states[upstream->phase]);
    reply_integer(call->reply,
                  upstream->phase == UPSTREAM_FOLLOWING ? upstream->feed->position.offset : -1);
}

static void reply_role_of_primary(struct call *call) {
    const struct replication *replication = replication_of(call);
    struct digits digits;
    size_t count = 0;
    reply_array(call->reply, 3);
    reply_text(call->reply, "master");
    reply_integer(call->reply, replication->feed.position.offset);
    size_t mark = reply_mark(call->reply);
    LINK_EACH(link, &replication->replicas.list) {
        const struct replica *replica = REPLICA_AT(link);
        if (replica_is_online(replica)) {
            reply_array(call->reply, 3);
            reply_text(call->reply, replica->address);
            reply_bulk(call->reply, number_format_integer(replica->port, &digits));
            reply_bulk(call->reply, number_format_integer(replica_shown_offset(replica), &digits));
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

static void role_command(struct call *call) {
    (services_of(call)->conditions->is_replica ? reply_role_of_replica
                                               : reply_role_of_primary)(call);
}

enum {
    CHANGES_ROLE = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_STALE,
    SYNCS = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_NO_ASYNC_LOADING | COMMAND_NO_MULTI,
};

static const struct command_row rows[] = {
    {
        .name = "replicaof",
        .handler = replicaof_command,
        .arity = 3,
        .flags = CHANGES_ROLE | COMMAND_NO_ASYNC_LOADING,
        .syntax = "host port",
        .summary = "Makes the server a replica, or with NO ONE a primary.",
    },
    {
        .name = "slaveof",
        .handler = replicaof_command,
        .arity = 3,
        .flags = CHANGES_ROLE | COMMAND_NO_ASYNC_LOADING,
        .syntax = "host port",
        .summary = "The older name of REPLICAOF.",
    },
    {
        .name = "psync",
        .handler = psync_command,
        .arity = -3,
        .flags = SYNCS,
        .syntax = "replication-id offset [FAILOVER]",
        .summary = "Asks for the replication stream from an offset, or else for a full sync.",
    },
    {
        .name = "sync",
        .handler = sync_command,
        .arity = 1,
        .flags = SYNCS,
        .summary = "Asks for a full sync, and the replication stream after it.",
    },
    {
        .name = "replconf",
        .handler = replconf_command,
        .arity = -1,
        .flags = ADMIN_COMMAND | COMMAND_ALLOW_BUSY,
        .syntax = "[option value [option value ...]]",
        .summary = "Lets a replica describe itself, and acknowledge the stream.",
    },
    {
        .name = "reseed",
        .handler = reseed_command,
        .arity = 1,
        .flags = CHANGES_ROLE,
        .summary = "Lets a primary overwrite replicas that have data which it lacks.",
    },
    {
        .name = "role",
        .handler = role_command,
        .arity = 1,
        .flags = ANY_STATE_COMMAND | COMMAND_FAST,
        .categories = CATEGORY_ADMIN | CATEGORY_DANGEROUS,
        .summary = "Tells whether the server is a primary or a replica, and how far it is.",
    },
};

const struct command_family replication_family = COMMAND_FAMILY("server", rows);
