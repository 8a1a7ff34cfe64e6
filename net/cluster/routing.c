#include "net/cluster/routing.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "engine/keyspace/slot.h"
#include "engine/script/scripting.h"

#define ERROR_TEXT_DOWN "CLUSTERDOWN The cluster is down"

enum {
    NO_SLOT = -1
};

enum verdict {
    VERDICT_HERE,
    VERDICT_MOVED,
    VERDICT_ASK,
    VERDICT_SPLIT, // the keys are on both ends of a move
    VERDICT_DOUBTED,
    VERDICT_CROSS_SLOT,
    VERDICT_UNOWNED,
    VERDICT_DOWN,
    VERDICT_DOWN_FOR_WRITES,
};

// What is known of the keys of one command or transaction.
struct survey {
    const struct gossip *gossip;
    const struct doubts *doubts;
    const struct call *call;
    const struct slice *arguments; // of the command that is being visited
    int slot;
    struct slice first_key;
    const struct gossip_node *owner;
    bool is_migrating;
    bool is_importing;
    bool has_other_slot;
    bool has_other_key;
    bool has_present_key; // these three only while the slot moves
    bool has_absent_key;
    bool has_doubted_key;
};

const char *router_endpoint(const struct router *router, const struct gossip_node *node) {
    switch (router->settings->cluster.endpoint_type) {
    case ENDPOINT_IP:
        return node->address.ip;
    case ENDPOINT_HOSTNAME:
        return node->hostname[0] != '\0' ? node->hostname : "?";
    default:
        return "";
    }
}

bool router_wants_plain_port(const struct router *router, const struct client *client) {
    return router->settings->tls.for_cluster && client->transport.tls == NULL;
}

unsigned router_port(const struct router *router, const struct gossip_node *node,
                     const struct client *client) {
    return router_wants_plain_port(router, client) && node->address.plain_port != 0
               ? node->address.plain_port
               : node->address.port;
}

// ---- The keys of a request ----

// The lookup makes the reply wait for the log. So no client is sent on for a key whose deletion a
// crash could take back.
static bool is_present(const struct call *call, struct slice key) {
    const struct entry *entry = database_locate(call->database, key);
    return entry != NULL && !engine_has_expired(call->engine, entry_expiry(entry));
}

static void note_first_key(struct survey *survey, struct slice key, unsigned slot) {
    survey->slot = (int)slot;
    survey->first_key = key;
    survey->owner = gossip_owner(survey->gossip, slot);
    survey->is_migrating = survey->owner == gossip_myself(survey->gossip) &&
                           gossip_migrating_to(survey->gossip, slot) != NULL;
    survey->is_importing =
        !survey->is_migrating && gossip_importing_from(survey->gossip, slot) != NULL;
}

static void note_key(void *context, size_t index, uint32_t key_flags) {
    struct survey *survey = context;
    struct slice key = survey->arguments[index];
    unsigned slot = key_slot(key);
    if (survey->slot == NO_SLOT) {
        note_first_key(survey, key, slot);
    } else {
        survey->has_other_slot |= (int)slot != survey->slot;
        survey->has_other_key |= !slice_equal(key, survey->first_key);
    }
    if ((survey->is_migrating || survey->is_importing) && !survey->has_other_slot &&
        (key_flags & KEY_NOT_KEY) == 0) {
        *(is_present(survey->call, key) ? &survey->has_present_key : &survey->has_absent_key) =
            true;
        survey->has_doubted_key |= doubts_have(survey->doubts, key);
    }
}

// A command whose keys cannot be found has none, and fails by itself.
static void note_command(struct survey *survey, const struct command *command, size_t count,
                         const struct slice *arguments) {
    struct survey before = *survey;
    survey->arguments = arguments;
    if (!command_visit_keys(command, count, arguments, note_key, survey)) {
        *survey = before;
    }
}

static bool runs_queue(const struct command *command) {
    return (command->row->flags & COMMAND_RUNS_QUEUE) != 0;
}

static struct survey survey_keys(const struct router *router, const struct call *call) {
    const struct transaction *transaction = &call->session->transaction;
    struct survey survey = {
        .gossip = router->gossip, .doubts = router->doubts, .call = call, .slot = NO_SLOT};
    if (!runs_queue(call->command)) {
        note_command(&survey, call->command, call->count, call->arguments);
        return survey;
    }
    for (size_t index = 0; index < transaction->count; index++) {
        const struct queued_command *queued = &transaction->commands[index];
        note_command(&survey, queued->command, queued->count, queued->arguments);
    }
    return survey;
}

bool router_is_concerned(const struct command *command) {
    return command->row->keys[0].layout != KEYS_NONE || runs_queue(command);
}

// ---- The verdict ----

static bool command_writes(struct engine *engine, const struct command *command, size_t count,
                           const struct slice *arguments) {
    return (command->row->flags & COMMAND_WRITE) != 0 ||
           scripting_declares_writes(engine, command, count, arguments);
}

static bool writes(const struct call *call) {
    const struct transaction *transaction = &call->session->transaction;
    for (size_t index = 0; runs_queue(call->command) && index < transaction->count; index++) {
        const struct queued_command *queued = &transaction->commands[index];
        if (command_writes(call->engine, queued->command, queued->count, queued->arguments)) {
            return true;
        }
    }
    return command_writes(call->engine, call->command, call->count, call->arguments);
}

// A script is refused before it begins, and not in the middle.
static bool may_write(const struct call *call) {
    return writes(call) ||
           (session_flags_to_run(call->session, call->command) & COMMAND_MAY_WRITE) != 0;
}

static bool is_for_shard_channels(const struct command *command) {
    return (command->row->flags & COMMAND_PUBSUB) != 0;
}

static enum verdict judge_outage(const struct router *router, const struct call *call) {
    const struct cluster_settings *settings = &router->settings->cluster;
    if (is_for_shard_channels(call->command)) {
        return settings->allows_shard_channels_when_down ? VERDICT_HERE : VERDICT_DOWN;
    }
    if (!settings->allows_reads_when_down || router->conditions->has_lost_data) {
        return VERDICT_DOWN;
    }
    return writes(call) ? VERDICT_DOWN_FOR_WRITES : VERDICT_HERE;
}

static bool is_replica_of(const struct router *router, const struct gossip_node *owner) {
    return owner != NULL && gossip_myself(router->gossip)->primary == owner;
}

static enum verdict judge_place(const struct router *router, const struct survey *survey) {
    const struct call *call = survey->call;
    const struct client *client = client_of(call);
    if ((survey->is_migrating || survey->is_importing) &&
        strcmp(call->command->row->name, "migrate") == 0) {
        return VERDICT_HERE;
    }
    if (survey->is_migrating && survey->has_absent_key) {
        return survey->has_present_key ? VERDICT_SPLIT : VERDICT_ASK;
    }
    if (survey->is_migrating && survey->has_doubted_key && may_write(call)) {
        return VERDICT_DOUBTED;
    }
    if (survey->is_importing &&
        (client->is_asking || (call->command->row->flags & COMMAND_ASKING) != 0)) {
        return survey->has_other_key && survey->has_absent_key ? VERDICT_SPLIT : VERDICT_HERE;
    }
    if (survey->owner == gossip_myself(router->gossip)) {
        return VERDICT_HERE;
    }
    bool accepts_replica = client->accepts_replica || is_for_shard_channels(call->command);
    return accepts_replica && is_replica_of(router, survey->owner) && !writes(call) ? VERDICT_HERE
                                                                                    : VERDICT_MOVED;
}

static enum verdict judge(const struct router *router, const struct survey *survey) {
    if (survey->slot == NO_SLOT) {
        return VERDICT_HERE;
    }
    if (survey->owner == NULL) {
        return VERDICT_UNOWNED;
    }
    if (survey->has_other_slot) {
        return VERDICT_CROSS_SLOT;
    }
    enum verdict verdict = gossip_is_up(router->gossip) && !router->conditions->has_lost_data
                               ? VERDICT_HERE
                               : judge_outage(router, survey->call);
    return verdict != VERDICT_HERE ? verdict : judge_place(router, survey);
}

static const char *redirect(struct router *router, const char *word, unsigned slot,
                            const struct gossip_node *node, const struct client *client) {
    (void)snprintf(router->text, sizeof router->text, "%s %u %s:%u", word, slot,
                   router_endpoint(router, node), router_port(router, node, client));
    return router->text;
}

static const char *phrase(struct router *router, enum verdict verdict, unsigned slot,
                          const struct client *client) {
    switch (verdict) {
    case VERDICT_MOVED:
        return redirect(router, "MOVED", slot, gossip_owner(router->gossip, slot), client);
    case VERDICT_ASK:
        return redirect(router, "ASK", slot, gossip_migrating_to(router->gossip, slot), client);
    case VERDICT_SPLIT:
        return "TRYAGAIN Multiple keys request during rehashing of slot";
    case VERDICT_DOUBTED:
        return "TRYAGAIN A move of this key was cut short, so it is read-only until `redis-cli "
               "--cluster fix` has run";
    case VERDICT_CROSS_SLOT:
        return "CROSSSLOT Keys in request don't hash to the same slot";
    case VERDICT_UNOWNED:
        return "CLUSTERDOWN Hash slot not served";
    case VERDICT_DOWN:
        return ERROR_TEXT_DOWN;
    case VERDICT_DOWN_FOR_WRITES:
        return ERROR_TEXT_DOWN " and only accepts read commands";
    default:
        return NULL;
    }
}

// A script has begun, and cannot be sent elsewhere.
static const char *object_in_script(struct router *router, const struct survey *survey,
                                    enum verdict verdict) {
    if (verdict == VERDICT_DOWN_FOR_WRITES) {
        return "ERR Script attempted to execute a write command while the cluster is down and "
               "readonly";
    }
    if (verdict != VERDICT_HERE) {
        return verdict == VERDICT_DOWN
                   ? "ERR Script attempted to execute a command while the cluster is down"
                   : "ERR Script attempted to access a non local key in a cluster node";
    }
    if (survey->slot == NO_SLOT || !scripting_keeps_to_one_slot(survey->call->engine)) {
        return NULL;
    }
    if (router->request_slot == NO_SLOT) {
        router->request_slot = survey->slot;
    }
    return router->request_slot == survey->slot
               ? NULL
               : "ERR Script attempted to access keys that do not hash to the same slot";
}

const char *router_objection(struct router *router, const struct call *call) {
    if (call->parent != NULL && runs_queue(call->parent->command)) {
        return NULL; // EXEC has been routed with all its keys
    }
    if (call->parent == NULL && client_of(call)->clients->busy != NULL &&
        (call->command->row->flags & COMMAND_ALLOW_BUSY) == 0) {
        return NULL; // it gets BUSY
    }
    struct survey survey = survey_keys(router, call);
    enum verdict verdict = judge(router, &survey);
    if (call->parent != NULL) {
        return object_in_script(router, &survey, verdict);
    }
    if (call->engine->running_requests == 0) {
        router->request_slot = survey.slot;
    }
    return phrase(router, verdict, (unsigned)survey.slot, client_of(call));
}

void router_end_request(struct client *client) {
    if (client->is_asking && !client->session.transaction.open &&
        (client->command == NULL || strcmp(client->command->row->name, "asking") != 0)) {
        client->is_asking = false;
    }
}

// ---- Clients that are in the wrong place now ----

static enum verdict judge_wait(const struct router *router, const struct client *client,
                               unsigned slot) {
    const struct gossip_node *owner = gossip_owner(router->gossip, slot);
    if (!gossip_is_up(router->gossip)) {
        return VERDICT_DOWN;
    }
    bool may_read_here = client->accepts_replica && is_replica_of(router, owner) &&
                         (client->command->row->flags & COMMAND_WRITE) == 0;
    if (may_read_here || owner == gossip_myself(router->gossip) ||
        gossip_importing_from(router->gossip, slot) != NULL) {
        return VERDICT_HERE;
    }
    return owner == NULL ? VERDICT_UNOWNED : VERDICT_MOVED;
}

static void dismiss_waiter(struct router *router, struct client *client) {
    struct slice key;
    if (client->state >= CLIENT_FINISHING || !blocking_first_key(client, &key)) {
        return;
    }
    unsigned slot = key_slot(key);
    const char *objection = phrase(router, judge_wait(router, client, slot), slot, client);
    if (objection != NULL) {
        reply_error(&client->session.reply, "%s", objection);
        client_end_wait(client);
    }
}

struct strays {
    const struct router *router;
    struct argument_list channels;
};

static void note_channel(void *context, struct slice channel) {
    struct strays *strays = context;
    const struct gossip *gossip = strays->router->gossip;
    if (gossip_owner(gossip, key_slot(channel)) != node_shard(gossip_myself(gossip))) {
        argument_list_add(&strays->channels, channel);
    }
}

static void dismiss_subscriber(const struct router *router, struct client *client) {
    struct strays strays = {.router = router};
    struct reply *reply = &client->session.reply;
    topics_visit_subscriptions(client, TOPIC_SHARD, note_channel, &strays);
    for (size_t index = 0; index < strays.channels.count; index++) {
        reply_push(reply, 3);
        reply_text(reply, "sunsubscribe");
        reply_bulk(reply, strays.channels.items[index]);
        reply_count(reply, topics_subscription_count(client, TOPIC_SHARD) - 1);
        topics_unsubscribe(client, TOPIC_SHARD, strays.channels.items[index]);
        output_seal(client, 0);
    }
    argument_list_release(&strays.channels);
}

void router_dismiss_strays(struct router *router, struct clients *clients, struct topics *topics) {
    bool has_shard_channels = topics_count(topics, TOPIC_SHARD) > 0;
    LINK_EACH(link, &clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        dismiss_waiter(router, client);
        if (has_shard_channels && client->state < CLIENT_FINISHING) {
            dismiss_subscriber(router, client);
        }
    }
}
