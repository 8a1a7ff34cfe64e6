// Who subscribes to what, and the delivery of messages and keyspace notifications.
#pragma once

#include "net/connection/client.h"

enum topic_kind {
    TOPIC_CHANNEL,
    TOPIC_PATTERN,
    TOPIC_SHARD,
    TOPIC_KIND_COUNT,
};

struct pubsub;

struct pubsub *pubsub_create(struct server *server);
// No client may be subscribed.
void pubsub_destroy(struct pubsub *pubsub);

// Both do nothing if it is so already.
void pubsub_subscribe(struct client *client, enum topic_kind kind, struct slice name);
void pubsub_unsubscribe(struct client *client, enum topic_kind kind, struct slice name);
// Ends all its subscriptions.
void pubsub_forget(struct client *client);
size_t pubsub_subscription_count(const struct client *client, enum topic_kind kind);

typedef void topic_visit_function(void *context, struct slice name);
// The topics of one client, or of all. `visit` must not change any subscription.
void pubsub_visit_subscriptions(const struct client *client, enum topic_kind kind,
                                topic_visit_function *visit, void *context);
void pubsub_visit_topics(const struct pubsub *pubsub, enum topic_kind kind,
                         topic_visit_function *visit, void *context);
size_t pubsub_topic_count(const struct pubsub *pubsub, enum topic_kind kind);
size_t pubsub_subscriber_count(const struct pubsub *pubsub, enum topic_kind kind,
                               struct slice name);

// `kind` is not TOPIC_PATTERN. Returns the number of deliveries.
size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel,
                      struct slice message);
// Publishes an event on the channels that notify-keyspace-events names.
void pubsub_notify(struct pubsub *pubsub, int database, struct slice key, const char *event);
