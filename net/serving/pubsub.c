#include "net/serving/pubsub.h"

#include "engine/base/glob.h"
#include "engine/base/memory.h"

enum {
    KEPT_MESSAGE_SIZE = 64 * 1024
};

struct topic {
    struct link subscriptions;
    size_t count;
    size_t name_length;
    char name[];
};

struct subscription {
    struct link in_topic;
    struct topic *topic;
    struct client *client;
};

// Of one client.
struct subscriptions {
    struct dict by_kind[TOPIC_KIND_COUNT];
    size_t count;
};

struct pubsub {
    struct server *server;
    struct dict topics[TOPIC_KIND_COUNT];
    struct buffer message;
};

static struct slice topic_name(const void *element) {
    const struct topic *topic = element;
    return slice_of(topic->name, topic->name_length);
}

static struct slice subscription_name(const void *element) {
    const struct subscription *subscription = element;
    return topic_name(subscription->topic);
}

static void init_dicts(const struct server *server, struct dict *dicts, dict_key_function *key_of) {
    for (size_t kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        dict_init(&dicts[kind], key_of, &server->engine->settings.rules.seed);
    }
}

struct pubsub *pubsub_create(struct server *server) {
    struct pubsub *pubsub = memory_allocate_zeroed(1, sizeof *pubsub);
    pubsub->server = server;
    init_dicts(server, pubsub->topics, topic_name);
    return pubsub;
}

void pubsub_destroy(struct pubsub *pubsub) {
    if (pubsub == NULL) {
        return;
    }
    for (size_t kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        dict_clear(&pubsub->topics[kind], memory_free);
    }
    buffer_release(&pubsub->message);
    memory_free(pubsub);
}

static struct topic *find_or_add_topic(struct dict *topics, struct slice name) {
    struct topic *topic = dict_find(topics, name);
    if (topic == NULL) {
        topic = memory_allocate(sizeof *topic + name.length);
        *topic = (struct topic){.name_length = name.length};
        memcpy(topic->name, name.data, name.length);
        link_init(&topic->subscriptions);
        dict_insert(topics, topic, dict_hash(topics, name));
    }
    return topic;
}

void pubsub_subscribe(struct client *client, enum topic_kind kind, struct slice name) {
    if (client->subscriptions == NULL) {
        client->subscriptions = memory_allocate_zeroed(1, sizeof *client->subscriptions);
        init_dicts(client->server, client->subscriptions->by_kind, subscription_name);
    }
    struct dict *own = &client->subscriptions->by_kind[kind];
    if (dict_find(own, name) != NULL) {
        return;
    }
    struct topic *topic = find_or_add_topic(&client->server->pubsub->topics[kind], name);
    struct subscription *subscription = memory_allocate(sizeof *subscription);
    *subscription = (struct subscription){.topic = topic, .client = client};
    link_append(&topic->subscriptions, &subscription->in_topic);
    topic->count++;
    dict_insert(own, subscription, dict_hash(own, name));
    client->subscriptions->count++;
}

static void leave_topic(struct subscription *subscription, enum topic_kind kind) {
    struct dict *topics = &subscription->client->server->pubsub->topics[kind];
    struct topic *topic = subscription->topic;
    link_remove(&subscription->in_topic);
    memory_free(subscription);
    if (--topic->count == 0) {
        memory_free(dict_remove(topics, topic_name(topic), dict_hash(topics, topic_name(topic))));
    }
}

void pubsub_unsubscribe(struct client *client, enum topic_kind kind, struct slice name) {
    if (client->subscriptions == NULL) {
        return;
    }
    struct dict *own = &client->subscriptions->by_kind[kind];
    struct subscription *subscription = dict_remove(own, name, dict_hash(own, name));
    if (subscription != NULL) {
        leave_topic(subscription, kind);
        if (--client->subscriptions->count == 0) {
            pubsub_forget(client);
        }
    }
}

void pubsub_forget(struct client *client) {
    for (size_t kind = 0; client->subscriptions != NULL && kind < TOPIC_KIND_COUNT; kind++) {
        struct dict *own = &client->subscriptions->by_kind[kind];
        struct dict_iterator iterator = dict_iterate(own);
        for (struct subscription *each; (each = dict_next(&iterator)) != NULL;) {
            leave_topic(each, kind);
        }
        dict_clear(own, NULL);
    }
    memory_free(client->subscriptions);
    client->subscriptions = NULL;
}

size_t pubsub_subscription_count(const struct client *client, enum topic_kind kind) {
    return client->subscriptions != NULL ? dict_count(&client->subscriptions->by_kind[kind]) : 0;
}

static void visit_names(const struct dict *dict, dict_key_function *name_of,
                        topic_visit_function *visit, void *context) {
    struct dict_iterator iterator = dict_iterate(dict);
    for (const void *element; (element = dict_next(&iterator)) != NULL;) {
        visit(context, name_of(element));
    }
}

void pubsub_visit_subscriptions(const struct client *client, enum topic_kind kind,
                                topic_visit_function *visit, void *context) {
    if (client->subscriptions != NULL) {
        visit_names(&client->subscriptions->by_kind[kind], subscription_name, visit, context);
    }
}

void pubsub_visit_topics(const struct pubsub *pubsub, enum topic_kind kind,
                         topic_visit_function *visit, void *context) {
    visit_names(&pubsub->topics[kind], topic_name, visit, context);
}

size_t pubsub_topic_count(const struct pubsub *pubsub, enum topic_kind kind) {
    return dict_count(&pubsub->topics[kind]);
}

size_t pubsub_subscriber_count(const struct pubsub *pubsub, enum topic_kind kind,
                               struct slice name) {
    const struct topic *topic = dict_find(&pubsub->topics[kind], name);
    return topic != NULL ? topic->count : 0;
}

// The two protocols differ only in the first byte, so the message is encoded once.
static size_t deliver(struct pubsub *pubsub, const struct topic *topic, size_t count,
                      const struct slice *parts) {
    struct buffer *message = &pubsub->message;
    resp_append_command(message, count, parts);
    LINK_EACH(link, &topic->subscriptions) {
        struct client *client = LINK_OWNER(link, struct subscription, in_topic)->client;
        message->data[0] = client->session.reply.protocol == 2 ? '*' : '>';
        output_add_message(client, buffer_slice(message));
    }
    buffer_reset(message, KEPT_MESSAGE_SIZE);
    return topic->count;
}

size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel,
                      struct slice message) {
    const struct topic *topic = dict_find(&pubsub->topics[kind], channel);
    struct slice word = kind == TOPIC_SHARD ? SLICE("smessage") : SLICE("message");
    size_t deliveries =
        topic != NULL ? deliver(pubsub, topic, 3, (struct slice[]){word, channel, message}) : 0;
    struct dict_iterator iterator = dict_iterate(&pubsub->topics[TOPIC_PATTERN]);
    while (kind == TOPIC_CHANNEL && (topic = dict_next(&iterator)) != NULL) {
        if (glob_match(topic_name(topic), channel)) {
            deliveries +=
                deliver(pubsub, topic, 4,
                        (struct slice[]){SLICE("pmessage"), topic_name(topic), channel, message});
        }
    }
    return deliveries;
}

static void publish_event(struct pubsub *pubsub, const char *prefix, int database,
                          struct slice suffix, struct slice message) {
    struct buffer channel = {0};
    buffer_printf(&channel, "__%s@%d__:", prefix, database);
    buffer_append(&channel, suffix);
    pubsub_publish(pubsub, TOPIC_CHANNEL, buffer_slice(&channel), message);
    buffer_release(&channel);
}

void pubsub_notify(struct pubsub *pubsub, int database, struct slice key, const char *event) {
    int wanted = pubsub->server->settings->monitoring.notifications;
    if (pubsub_topic_count(pubsub, TOPIC_CHANNEL) + pubsub_topic_count(pubsub, TOPIC_PATTERN) ==
        0) {
        return;
    }
    if ((wanted & NOTIFY_KEYSPACE) != 0) {
        publish_event(pubsub, "keyspace", database, key, slice_of_text(event));
    }
    if ((wanted & NOTIFY_KEYEVENT) != 0) {
        publish_event(pubsub, "keyevent", database, slice_of_text(event), key);
    }
}
