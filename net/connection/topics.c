#include "net/connection/topics.h"

#include "engine/base/memory.h"

// Of one client.
struct subscriptions {
    struct topics *topics;
    struct dict by_kind[TOPIC_KIND_COUNT];
    size_t count;
};

static struct slice subscription_name(const void *element) {
    const struct subscription *subscription = element;
    return topic_name(subscription->topic);
}

static void init_dicts(struct dict *dicts, dict_key_function *key_of,
                       const struct hash_seed *seed) {
    for (size_t kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        dict_init(&dicts[kind], key_of, seed);
    }
}

void topics_init(struct topics *topics, const struct hash_seed *seed) {
    topics->seed = seed;
    init_dicts(topics->by_kind, topic_name, seed);
}

void topics_release(struct topics *topics) {
    for (size_t kind = 0; kind < TOPIC_KIND_COUNT; kind++) {
        dict_clear(&topics->by_kind[kind], memory_free);
    }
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

void topics_subscribe(struct topics *topics, struct client *client, enum topic_kind kind,
                      struct slice name) {
    if (client->subscriptions == NULL) {
        client->subscriptions = memory_allocate_zeroed(1, sizeof *client->subscriptions);
        client->subscriptions->topics = topics;
        init_dicts(client->subscriptions->by_kind, subscription_name, topics->seed);
    }
    struct dict *own = &client->subscriptions->by_kind[kind];
    if (dict_find(own, name) != NULL) {
        return;
    }
    struct topic *topic = find_or_add_topic(&topics->by_kind[kind], name);
    struct subscription *subscription = memory_allocate(sizeof *subscription);
    *subscription = (struct subscription){.topic = topic, .client = client};
    link_append(&topic->subscriptions, &subscription->in_topic);
    topic->count++;
    dict_insert(own, subscription, dict_hash(own, name));
    client->subscriptions->count++;
}

static void leave_topic(struct subscription *subscription, enum topic_kind kind) {
    struct dict *topics = &subscription->client->subscriptions->topics->by_kind[kind];
    struct topic *topic = subscription->topic;
    link_remove(&subscription->in_topic);
    memory_free(subscription);
    if (--topic->count == 0) {
        memory_free(dict_remove(topics, topic_name(topic), dict_hash(topics, topic_name(topic))));
    }
}

void topics_unsubscribe(struct client *client, enum topic_kind kind, struct slice name) {
    if (client->subscriptions == NULL) {
        return;
    }
    struct dict *own = &client->subscriptions->by_kind[kind];
    struct subscription *subscription = dict_remove(own, name, dict_hash(own, name));
    if (subscription != NULL) {
        leave_topic(subscription, kind);
        if (--client->subscriptions->count == 0) {
            topics_forget(client);
        }
    }
}

void topics_forget(struct client *client) {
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

size_t topics_subscription_count(const struct client *client, enum topic_kind kind) {
    return client->subscriptions != NULL ? dict_count(&client->subscriptions->by_kind[kind]) : 0;
}

static void visit_names(const struct dict *dict, dict_key_function *name_of,
                        topic_visit_function *visit, void *context) {
    struct dict_iterator iterator = dict_iterate(dict);
    for (const void *element; (element = dict_next(&iterator)) != NULL;) {
        visit(context, name_of(element));
    }
}

void topics_visit_subscriptions(const struct client *client, enum topic_kind kind,
                                topic_visit_function *visit, void *context) {
    if (client->subscriptions != NULL) {
        visit_names(&client->subscriptions->by_kind[kind], subscription_name, visit, context);
    }
}

void topics_visit(const struct topics *topics, enum topic_kind kind, topic_visit_function *visit,
                  void *context) {
    visit_names(&topics->by_kind[kind], topic_name, visit, context);
}

size_t topics_count(const struct topics *topics, enum topic_kind kind) {
    return dict_count(&topics->by_kind[kind]);
}

size_t topics_subscriber_count(const struct topics *topics, enum topic_kind kind,
                               struct slice name) {
    const struct topic *topic = dict_find(&topics->by_kind[kind], name);
    return topic != NULL ? topic->count : 0;
}
