// Who subscribes to what. A topic is a channel or a pattern that has a subscriber.
#pragma once

#include "net/connection/client.h"

enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_SHARD,
    TOPIC_KIND_COUNT,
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

struct topics {
    const struct hash_seed *seed;
    struct dict by_kind[TOPIC_KIND_COUNT];
};

static inline struct slice topic_name(const void *element) {
    const struct topic *topic = element;
    return slice_of(topic->name, topic->name_length);
}

void topics_init(struct topics *topics, const struct hash_seed *seed);
// No client may be subscribed.
void topics_release(struct topics *topics);

// Both do nothing if it is so already.
void topics_subscribe(struct topics *topics, struct client *client, enum topic_kind kind,
                      struct slice name);
void topics_unsubscribe(struct client *client, enum topic_kind kind, struct slice name);
// Ends all its subscriptions.
void topics_forget(struct client *client);
size_t topics_subscription_count(const struct client *client, enum topic_kind kind);

typedef void topic_visit_function(void *context, struct slice name);
// The topics of one client, or of all. `visit` must not change any subscription.
void topics_visit_subscriptions(const struct client *client, enum topic_kind kind,
                                topic_visit_function *visit, void *context);
void topics_visit(const struct topics *topics, enum topic_kind kind, topic_visit_function *visit,
                  void *context);
size_t topics_count(const struct topics *topics, enum topic_kind kind);
size_t topics_subscriber_count(const struct topics *topics, enum topic_kind kind,
                               struct slice name);
