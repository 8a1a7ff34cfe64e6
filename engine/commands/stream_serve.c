#include "engine/commands/stream_serve.h"

#include "engine/base/memory.h"
#include "engine/commands/stream_delivery.h"
#include "engine/commands/stream_idle.h"

// How far the reply has come.
struct reading {
    struct call *call;
    const struct read_request *request;
    int64_t total;     // entries
    int64_t of_stream; // those of them that are from the present stream
};

// MAXSIZE lets the first entry through, so that a reader always gets on.
static bool has_room(const struct reading *reading) {
    const struct read_request *request = reading->request;
    const struct call *call = reading->call;
    size_t size = call->reply->bytes.length - call->reply_start;
    return (request->limit == 0 || reading->of_stream < request->limit) &&
           (request->total_limit == 0 || reading->total < request->total_limit) &&
           (request->size_limit == 0 || reading->total == 0 || size < (size_t)request->size_limit);
}

static void count_entry(struct reading *reading) {
    reading->total++;
    reading->of_stream++;
}

// These four add entries to the reply. The first has been granted room before the stream's name.
static void list_entries(struct reading *reading, const struct read_source *source,
                         struct stream_entry entry) {
    struct reply *reply = reading->call->reply;
    do {
        stream_reply_entry(reply, &entry);
        count_entry(reading);
    } while (has_room(reading) && !reply->overflowed && stream_next(source->stream, &entry));
}

static void deliver_idle(struct reading *reading, const struct read_source *source,
                         struct stream_delivery *delivery, struct idle_entries idle) {
    struct call *call = reading->call;
    for (size_t index = 0; index < idle.count && (index == 0 || has_room(reading)); index++) {
        const struct idle_entry *item = &idle.items[index];
        struct stream_entry entry;
        if (stream_find(source->stream, item->id, &entry)) {
            stream_reply_extended_entry(call->reply, &entry, 2);
            stream_reply_idle_time(call, item->delivery_time);
            reply_integer(call->reply, item->delivery_count);
            stream_delivery_assign(delivery, item->id, call->engine->now,
                                   stream_count_up(item->delivery_count));
            count_entry(reading);
        }
    }
}

static void deliver_news(struct reading *reading, const struct read_source *source,
                         struct stream_delivery *delivery, struct stream_entry entry) {
    struct call *call = reading->call;
    size_t extra = reading->request->claims ? 2 : 0; // no idle time, and no earlier delivery
    do {
        stream_reply_extended_entry(call->reply, &entry, extra);
        for (size_t index = 0; index < extra; index++) {
            reply_integer(call->reply, 0);
        }
        stream_advance_group(source->stream, source->group, entry.id);
        if (!reading->request->skips_pending) {
            stream_delivery_assign(delivery, entry.id, call->engine->now, 1);
        }
        count_entry(reading);
    } while (has_room(reading) && stream_next(source->stream, &entry));
}

static void deliver_history(struct reading *reading, const struct read_source *source,
                            struct stream_delivery *delivery) {
    struct call *call = reading->call;
    const struct stream_index *owned = &stream_delivery_consumer(delivery)->pending;
    for (const struct stream_item *item = stream_index_after(owned, source->after); item != NULL;) {
        struct stream_id id = item->id;
        const struct stream_pending *pending = item->value;
        struct stream_entry entry;
        if (stream_find(source->stream, id, &entry)) {
            stream_reply_entry(call->reply, &entry);
            stream_delivery_assign(delivery, id, call->engine->now,
                                   stream_count_up(pending->delivery_count));
        } else {
            reply_array(call->reply, 2);
            stream_reply_id(call->reply, id);
            reply_null_array(call->reply);
        }
        count_entry(reading);
        item = has_room(reading) ? stream_index_after(owned, id) : NULL;
    }
}

// What one stream has for the reader.
struct offer {
    bool is_history;
    struct idle_entries idle;
    bool has_news;
    struct stream_entry first_new;
};

static struct offer find_offer(const struct reading *reading, const struct read_source *source) {
    const struct read_request *request = reading->request;
    struct offer offer = {.is_history = source->group != NULL &&
                                        !stream_id_equal(source->after, STREAM_ID_MAX)};
    if (offer.is_history || source->stream == NULL) {
        return offer;
    }
    struct stream_id start = source->group != NULL ? source->group->last_id : source->after;
    offer.has_news =
        stream_id_increment(&start) && stream_at_or_after(source->stream, start, &offer.first_new);
    if (request->claims) {
        // The clock may have been set back, so no minimum must mean no comparison.
        int64_t now = reading->call->engine->now;
        offer.idle = stream_idle_find(source->stream, source->group,
                                      request->min_idle > 0 ? now - request->min_idle : INT64_MAX,
                                      request->limit > 0 ? (size_t)request->limit : SIZE_MAX);
    }
    return offer;
}

static void deliver(struct reading *reading, const struct read_source *source,
                    const struct offer *offer) {
    struct stream_delivery delivery;
    stream_delivery_begin(&delivery, reading->call, source->key, source->group,
                          reading->request->names[1]);
    stream_delivery_consumer(&delivery);
    if (offer->is_history) {
        deliver_history(reading, source, &delivery);
    }
    deliver_idle(reading, source, &delivery, offer->idle);
    if (offer->has_news && (offer->idle.count == 0 || has_room(reading))) {
        deliver_news(reading, source, &delivery, offer->first_new);
    }
    stream_delivery_end(&delivery);
}

// Returns whether the stream has a part in the reply.
static bool serve(struct reading *reading, const struct read_source *source) {
    struct reply *reply = reading->call->reply;
    struct offer offer = find_offer(reading, source);
    bool has_part = offer.is_history || offer.idle.count > 0 || offer.has_news;
    if (has_part) {
        if (reply->protocol == 2) {
            reply_array(reply, 2);
        }
        reply_bulk(reply, source->key);
        size_t mark = reply_mark(reply);
        if (reading->request->names != NULL) {
            deliver(reading, source, &offer);
        } else {
            list_entries(reading, source, offer.first_new);
        }
        reply_finish_array(reply, mark, (size_t)reading->of_stream);
    }
    memory_free(offer.idle.items);
    reading->of_stream = 0;
    return has_part;
}

bool stream_serve(struct call *call, const struct read_request *request,
                  const struct read_source *sources, size_t count) {
    struct reading reading = {.call = call, .request = request};
    size_t mark = reply_mark(call->reply);
    size_t served = 0;
    for (size_t number = 0; number < count && has_room(&reading); number++) {
        served += serve(&reading, &sources[number]);
    }
    if (served > 0) {
        (call->reply->protocol == 2 ? reply_finish_array : reply_finish_map)(call->reply, mark,
                                                                             served);
    }
    return served > 0;
}
