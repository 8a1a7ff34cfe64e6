// The pub/sub commands.
#include "engine/base/memory.h"
#include "net/commands/client.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/serving/pubsub.h"

// `name` may be NULL. Shard channels are counted apart from the other two kinds.
static void confirm(struct call *call, enum topic_kind kind, const struct slice *name) {
    const struct client *client = client_of(call);
    size_t mark = reply_mark(call->reply);
    reply_push(call->reply, 3);
    reply_text(call->reply, call->command->row->name);
    if (name != NULL) {
        reply_bulk(call->reply, *name);
    } else {
        reply_null(call->reply);
    }
    reply_count(call->reply, kind == TOPIC_SHARD
                                 ? topics_subscription_count(client, kind)
                                 : topics_subscription_count(client, TOPIC_CHANNEL) +
                                       topics_subscription_count(client, TOPIC_PATTERN));
    client_keep_push(call, mark);
}

static enum topic_kind kind_of(const struct call *call) {
    const char *name = call->command->row->name;
    if (strncmp(name, "ssub", 4) == 0 || strncmp(name, "sunsub", 6) == 0) {
        return TOPIC_SHARD;
    }
    return name[0] == 'p' ? TOPIC_PATTERN : TOPIC_CHANNEL;
}

static void subscribe_command(struct call *call) {
    enum topic_kind kind = kind_of(call);
    if (kind == TOPIC_SHARD && call->parent != NULL) {
        call_fail(call, "ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
        return;
    }
    if (kind == TOPIC_PATTERN && !call_check_patterns(call, 1, call->count)) {
        return;
    }
    for (size_t index = 1; index < call->count; index++) {
        topics_subscribe(&services_of(call)->pubsub->topics, client_of(call), kind,
                         call->arguments[index]);
        confirm(call, kind, &call->arguments[index]);
    }
}

static void leave(struct call *call, size_t count, const struct slice *names) {
    for (size_t index = 0; index < count; index++) {
        topics_unsubscribe(client_of(call), kind_of(call), names[index]);
        confirm(call, kind_of(call), &names[index]);
    }
    if (count == 0) {
        confirm(call, kind_of(call), NULL);
    }
}

static void collect_name(void *names, struct slice name) {
    argument_list_add(names, name);
}

static void unsubscribe_command(struct call *call) {
    if (call->count > 1) {
        leave(call, call->count - 1, call->arguments + 1);
        return;
    }
    struct argument_list names = {0};
    topics_visit_subscriptions(client_of(call), kind_of(call), collect_name, &names);
    struct slice *copies = arguments_duplicate(names.count, names.items); // leaving frees a topic
    leave(call, names.count, copies);
    memory_free(copies);
    argument_list_release(&names);
}

static void publish(struct call *call, enum topic_kind kind) {
    struct cluster *cluster = services_of(call)->cluster;
    if (cluster != NULL && client_of(call)->role == ROLE_CLIENT) {
        cluster_publish(cluster, kind, call->arguments[1], call->arguments[2]);
    }
    reply_count(call->reply, pubsub_publish(services_of(call)->pubsub, kind, call->arguments[1],
                                            call->arguments[2]));
}

static void publish_command(struct call *call) {
    publish(call, TOPIC_CHANNEL);
}

static void spublish_command(struct call *call) {
    publish(call, TOPIC_SHARD);
}

struct listing {
    struct call *call;
    size_t count;
};

static void list_topic(void *context, struct slice name) {
    struct listing *listing = context;
    if (listing->call->count == 2 || pubsub_matches(listing->call->arguments[2], name)) {
        reply_bulk(listing->call->reply, name);
        listing->count++;
    }
}

static void list_topics(struct call *call, enum topic_kind kind) {
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
        return;
    }
    if (!call_check_patterns(call, 2, call->count)) {
        return;
    }
    struct listing listing = {call, 0};
    size_t mark = reply_mark(call->reply);
    topics_visit(&services_of(call)->pubsub->topics, kind, list_topic, &listing);
    reply_finish_array(call->reply, mark, listing.count);
}

static void count_subscribers(struct call *call, enum topic_kind kind) {
    reply_array(call->reply, 2 * (call->count - 2));
    for (size_t index = 2; index < call->count; index++) {
        reply_bulk(call->reply, call->arguments[index]);
        reply_count(call->reply, topics_subscriber_count(&services_of(call)->pubsub->topics, kind,
                                                         call->arguments[index]));
    }
}

static void channels_command(struct call *call) {
    list_topics(call, TOPIC_CHANNEL);
}

static void shardchannels_command(struct call *call) {
    list_topics(call, TOPIC_SHARD);
}

static void numsub_command(struct call *call) {
    count_subscribers(call, TOPIC_CHANNEL);
}

static void shardnumsub_command(struct call *call) {
    count_subscribers(call, TOPIC_SHARD);
}

static void numpat_command(struct call *call) {
    reply_count(call->reply, topics_count(&services_of(call)->pubsub->topics, TOPIC_PATTERN));
}

enum {
    MESSAGING = COMMAND_PUBSUB | COMMAND_LOADING | COMMAND_STALE,
    SUBSCRIBING = MESSAGING | COMMAND_NOSCRIPT | COMMAND_WHILE_SUBSCRIBED,
};

static const struct command_row rows[] = {
    {
        .name = "subscribe",
        .handler = subscribe_command,
        .arity = -2,
        .flags = SUBSCRIBING,
        .syntax = "channel [channel ...]",
        .summary = "Listens to channels.",
    },
    {
        .name = "psubscribe",
        .handler = subscribe_command,
        .arity = -2,
        .flags = SUBSCRIBING,
        .syntax = "pattern [pattern ...]",
        .summary = "Listens to the channels that match patterns.",
    },
    {
        .name = "ssubscribe",
        .handler = subscribe_command,
        .arity = -2,
        .flags = SUBSCRIBING,
        .keys = {KEY_RANGE(1, -1, 1, KEY_NOT_KEY)},
        .syntax = "channel [channel ...]",
        .summary = "Listens to shard channels.",
    },
    {
        .name = "unsubscribe",
        .handler = unsubscribe_command,
        .arity = -1,
        .flags = SUBSCRIBING,
        .syntax = "[channel [channel ...]]",
        .summary = "Leaves some channels, or all.",
    },
    {
        .name = "punsubscribe",
        .handler = unsubscribe_command,
        .arity = -1,
        .flags = SUBSCRIBING,
        .syntax = "[pattern [pattern ...]]",
        .summary = "Leaves some patterns, or all.",
    },
    {
        .name = "sunsubscribe",
        .handler = unsubscribe_command,
        .arity = -1,
        .flags = SUBSCRIBING,
        .keys = {KEY_RANGE(1, -1, 1, KEY_NOT_KEY)},
        .syntax = "[channel [channel ...]]",
        .summary = "Leaves some shard channels, or all.",
    },
    {
        .name = "publish",
        .handler = publish_command,
        .arity = 3,
        .flags = MESSAGING | COMMAND_FAST | COMMAND_FORWARDED,
        .syntax = "channel message",
        .summary = "Sends a message to those who listen to a channel.",
    },
    {
        .name = "spublish",
        .handler = spublish_command,
        .arity = 3,
        .flags = MESSAGING | COMMAND_FAST | COMMAND_FORWARDED,
        .keys = {KEY_AT(1, KEY_NOT_KEY)},
        .syntax = "channel message",
        .summary = "Sends a message to those who listen to a shard channel.",
    },
    {
        .name = "pubsub",
        .arity = -2,
        .summary = "Tells who listens.",
    },
    {
        .name = "pubsub|channels",
        .handler = channels_command,
        .arity = -2,
        .flags = MESSAGING,
        .syntax = "[pattern]",
        .summary = "Lists the channels that have listeners.",
    },
    {
        .name = "pubsub|shardchannels",
        .handler = shardchannels_command,
        .arity = -2,
        .flags = MESSAGING,
        .syntax = "[pattern]",
        .summary = "Lists the shard channels that have listeners.",
    },
    {
        .name = "pubsub|numsub",
        .handler = numsub_command,
        .arity = -2,
        .flags = MESSAGING,
        .syntax = "[channel [channel ...]]",
        .summary = "Counts the listeners of channels.",
    },
    {
        .name = "pubsub|shardnumsub",
        .handler = shardnumsub_command,
        .arity = -2,
        .flags = MESSAGING,
        .syntax = "[channel [channel ...]]",
        .summary = "Counts the listeners of shard channels.",
    },
    {
        .name = "pubsub|numpat",
        .handler = numpat_command,
        .arity = 2,
        .flags = MESSAGING,
        .summary = "Counts the patterns that have listeners.",
    },
    {
        .name = "pubsub|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family subscribe_family = COMMAND_FAMILY("pubsub", rows);
