#include "net/serving/pubsub.h"

#include "engine/base/glob.h"

enum {
    KEPT_MESSAGE_SIZE = 64 * 1024
};

void pubsub_release(struct pubsub *pubsub) {
    topics_release(&pubsub->topics);
    buffer_release(&pubsub->message);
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

bool pubsub_matches(struct slice pattern, struct slice channel) {
    return channel.length > 0 ? glob_match(pattern, channel) : pattern.length == 0;
}

size_t pubsub_publish(struct pubsub *pubsub, enum topic_kind kind, struct slice channel,
                      struct slice message) {
    const struct topic *topic = dict_find(&pubsub->topics.by_kind[kind], channel);
    struct slice word = kind == TOPIC_SHARD ? SLICE("smessage") : SLICE("message");
    size_t deliveries =
        topic != NULL ? deliver(pubsub, topic, 3, (struct slice[]){word, channel, message}) : 0;
    struct dict_iterator iterator = dict_iterate(&pubsub->topics.by_kind[TOPIC_PATTERN]);
    while (kind == TOPIC_CHANNEL && (topic = dict_next(&iterator)) != NULL) {
        if (pubsub_matches(topic_name(topic), channel)) {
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
    int wanted = pubsub->settings->notifications;
    if (topics_count(&pubsub->topics, TOPIC_CHANNEL) +
            topics_count(&pubsub->topics, TOPIC_PATTERN) ==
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
