#include "engine/commands/stream_delivery.h"

// Of an XCLAIM, around its ids.
enum {
    OTHER_ARGUMENTS = 11
};

void stream_delivery_begin(struct stream_delivery *delivery, struct call *call, struct slice key,
                           struct stream_group *group, struct slice consumer_name) {
    *delivery = (struct stream_delivery){.call = call,
                                         .key = key,
                                         .group = group,
                                         .consumer_name = consumer_name,
                                         .old_last_id = group->last_id};
}

struct stream_consumer *stream_delivery_consumer(struct stream_delivery *delivery) {
    if (delivery->consumer != NULL) {
        return delivery->consumer;
    }
    struct call *call = delivery->call;
    struct stream_consumer *consumer =
        stream_roster_find(&delivery->group->consumers, delivery->consumer_name);
    if (consumer == NULL) {
        consumer = stream_group_add_consumer(delivery->group, delivery->consumer_name, 0);
        call_changed_unwatched(call, delivery->key, EVENT_STREAM, "xgroup-createconsumer");
    }
    consumer->seen_time = call->engine->now;
    delivery->consumer = consumer;
    delivery->changed = true;
    return consumer;
}

static void log_batch(struct stream_delivery *delivery) {
    const struct stream_pending *state = &delivery->batch_state;
    bool claims = state->consumer != NULL;
    struct slice effect[STREAM_DELIVERY_BATCH + OTHER_ARGUMENTS];
    struct stream_id_text ids[STREAM_DELIVERY_BATCH];
    struct digits digits[2];
    size_t count = 0;
    effect[count++] = claims ? SLICE("XCLAIM") : SLICE("XACK");
    effect[count++] = delivery->key;
    effect[count++] = text_slice(delivery->group->name);
    if (claims) {
        effect[count++] = delivery->consumer_name;
        effect[count++] = SLICE("0");
    }
    for (size_t index = 0; index < delivery->batch_count; index++) {
        effect[count++] = stream_id_format(delivery->batch[index], &ids[index]);
    }
    if (claims) {
        effect[count++] = SLICE("TIME");
        effect[count++] = number_format_integer(state->delivery_time, &digits[0]);
        effect[count++] = SLICE("RETRYCOUNT");
        effect[count++] = number_format_integer(state->delivery_count, &digits[1]);
        effect[count++] = SLICE("FORCE");
        effect[count++] = SLICE("JUSTID");
    }
    call_log(delivery->call, count, effect);
    delivery->consumer_is_logged |= claims;
    delivery->batch_count = 0;
}

static void add_to_batch(struct stream_delivery *delivery, struct stream_id id,
                         const struct stream_pending *state) {
    const struct stream_pending *current = &delivery->batch_state;
    bool same = current->consumer == state->consumer &&
                current->delivery_time == state->delivery_time &&
                current->delivery_count == state->delivery_count;
    if (delivery->batch_count == STREAM_DELIVERY_BATCH || (delivery->batch_count > 0 && !same)) {
        log_batch(delivery);
    }
    delivery->batch_state = *state;
    delivery->batch[delivery->batch_count++] = id;
    delivery->changed = true;
}

void stream_delivery_assign(struct stream_delivery *delivery, struct stream_id id, int64_t time,
                            int64_t count) {
    struct stream_consumer *consumer = stream_delivery_consumer(delivery);
    struct stream_pending *pending = stream_group_find_pending(delivery->group, id);
    pending = pending != NULL ? pending : stream_group_add_pending(delivery->group, id);
    stream_pending_assign(pending, id, consumer);
    pending->delivery_time = time;
    pending->delivery_count = count;
    if (time < delivery->group->earliest_delivery) {
        delivery->group->earliest_delivery = time;
    }
    add_to_batch(delivery, id, pending);
}

void stream_delivery_drop(struct stream_delivery *delivery, struct stream_id id) {
    if (stream_group_acknowledge(delivery->group, id)) {
        add_to_batch(delivery, id, &(struct stream_pending){0});
    }
}

void stream_delivery_end(struct stream_delivery *delivery) {
    struct call *call = delivery->call;
    const struct stream_group *group = delivery->group;
    if (delivery->batch_count > 0) {
        log_batch(delivery);
    }
    if (delivery->consumer != NULL && !delivery->consumer_is_logged) {
        CALL_LOG(call, SLICE("XGROUP"), SLICE("CREATECONSUMER"), delivery->key,
                 text_slice(group->name), delivery->consumer_name);
    }
    bool moved = !stream_id_equal(group->last_id, delivery->old_last_id);
    if (moved) {
        struct stream_id_text id;
        struct digits digits;
        CALL_LOG(call, SLICE("XGROUP"), SLICE("SETID"), delivery->key, text_slice(group->name),
                 stream_id_format(group->last_id, &id), SLICE("ENTRIESREAD"),
                 number_format_integer(group->entries_read, &digits));
    }
    if (moved || delivery->changed) {
        call_changed_unwatched(call, delivery->key, EVENT_STREAM, NULL);
    }
}
