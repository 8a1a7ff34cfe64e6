// The delivery of messages and keyspace notifications.
#pragma once

#include "net/connection/topics.h"

// The owner sets `settings`, starts `topics`, and zeroes the rest.
struct pubsub {
    const struct monitoring_settings *settings;
    struct topics topics;
    struct buffer message;
};

// No client may be subscribed.
void pubsub_release(struct pubsub *pubsub);

// As in Redis, no star matches the empty name.
bool pubsub_matches(struct slice pattern, struct slice channel);
// `kind` is not TOPIC_PATTERN. Returns the number of deliveries.
size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel,
                      struct slice message);
// Publishes an event on the channels that notify-keyspace-events names.
void pubsub_notify(struct pubsub *pubsub, int database, struct slice key, const char *event);
