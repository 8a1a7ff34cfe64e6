// The commands that list pending entries and take them over.
#include "engine/commands/families.h"
#include "engine/commands/stream_delivery.h"

enum {
    DEFAULT_AUTOCLAIM_COUNT = 100,
    LOOKS_FOR_EACH_CLAIM = 10,
};

// The clock may have been set back since the delivery, so no minimum must mean no comparison.
static bool is_idle_for(const struct call *call, const struct stream_pending *pending,
                        int64_t minimum) {
    return minimum <= 0 || call->engine->now - pending->delivery_time >= minimum;
}

// ---- XPENDING ----

struct listing {
    int64_t min_idle;
    struct stream_range range;
    const struct slice *consumer;
};

static bool parse_listing(struct call *call, struct listing *listing) {
    const struct slice *arguments = call->arguments;
    if (call->count < 6 || call->count > 9) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    size_t first = 3;
    if (slice_is(arguments[3], "idle")) {
        if (!call_parse_integer(call, arguments[4], NULL, &listing->min_idle)) {
            return false;
        }
        first += 2;
    }
    if (first + 3 > call->count) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    listing->consumer = first + 3 < call->count ? &arguments[first + 3] : NULL;
    return call_parse_integer(call, arguments[first + 2], NULL, &listing->range.limit) &&
           stream_access_parse_start(call, arguments[first], &listing->range.start) &&
           stream_access_parse_end(call, arguments[first + 1], &listing->range.end);
}

static void reply_overview(struct reply *reply, const struct stream_group *group) {
    reply_array(reply, 4);
    reply_count(reply, group->pending.count);
    if (group->pending.count == 0) {
        reply_null(reply);
        reply_null(reply);
        reply_null_array(reply);
        return;
    }
    stream_reply_id(reply, stream_index_first(&group->pending)->id);
    stream_reply_id(reply, stream_index_last(&group->pending)->id);
    size_t mark = reply_mark(reply);
    size_t owners = 0;
    for (size_t index = 0; index < group->consumers.count; index++) {
        const struct stream_consumer *consumer = group->consumers.members[index];
        if (consumer->pending.count > 0) {
            struct digits digits;
            reply_array(reply, 2);
            reply_bulk(reply, text_slice(consumer->name));
            reply_bulk(reply, number_format_unsigned(consumer->pending.count, &digits));
            owners++;
        }
    }
    reply_finish_array(reply, mark, owners);
}

static void reply_listing(struct call *call, const struct stream_index *index,
                          const struct listing *listing) {
    size_t mark = reply_mark(call->reply);
    int64_t count = 0;
    for (const struct stream_item *item = stream_index_at_or_after(index, listing->range.start);
         item != NULL && count < listing->range.limit &&
         !stream_id_less(listing->range.end, item->id);
         item = stream_index_after(index, item->id)) {
        const struct stream_pending *pending = item->value;
        if (is_idle_for(call, pending, listing->min_idle)) {
            reply_array(call->reply, 4);
            stream_reply_id(call->reply, item->id);
            reply_bulk(call->reply, text_slice(pending->consumer->name));
            stream_reply_idle_time(call, pending->delivery_time);
            reply_integer(call->reply, pending->delivery_count);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, (size_t)count);
}

static void xpending_command(struct call *call) {
    struct listing listing = {0};
    struct stream *stream = NULL;
    struct stream_group *group = NULL;
    if ((call->count > 3 && !parse_listing(call, &listing)) ||
        !stream_access_read_group(call, &stream, &group)) {
        return;
    }
    if (call->count == 3) {
        reply_overview(call->reply, group);
    } else if (listing.consumer == NULL) {
        reply_listing(call, &group->pending, &listing);
    } else {
        const struct stream_consumer *owner =
            stream_roster_find(&group->consumers, *listing.consumer);
        reply_listing(call, owner != NULL ? &owner->pending : &(struct stream_index){0}, &listing);
    }
}

// ---- Claiming one entry ----

struct claim {
    struct call *call;
    struct stream *stream;
    struct stream_group *group;
    int64_t min_idle;
    int64_t time;
    int64_t delivery_count; // negative to count on from the present one
    bool forces;
    bool ids_only;
};

enum outcome {
    CLAIMED, // and added to the reply
    PASSED_OVER,
    GONE, // from the stream, and now from the pending list too
};

static enum outcome claim_entry(const struct claim *claim, struct stream_delivery *delivery,
                                struct stream_id id) {
    struct stream_entry entry;
    if (!stream_find(claim->stream, id, &entry)) {
        stream_delivery_drop(delivery, id);
        return GONE;
    }
    const struct stream_pending *pending = stream_group_find_pending(claim->group, id);
    if (pending != NULL ? !is_idle_for(claim->call, pending, claim->min_idle) : !claim->forces) {
        return PASSED_OVER;
    }
    int64_t count = pending != NULL ? pending->delivery_count : 1;
    count = claim->ids_only ? count : stream_count_up(count);
    stream_delivery_assign(delivery, id, claim->time,
                           claim->delivery_count >= 0 ? claim->delivery_count : count);
    if (claim->ids_only) {
        stream_reply_id(claim->call->reply, id);
    } else {
        stream_reply_entry(claim->call->reply, &entry);
    }
    return CLAIMED;
}

static struct claim default_claim(struct call *call) {
    return (struct claim){.call = call, .time = call->engine->now, .delivery_count = -1};
}

// ---- XCLAIM ----

static bool parse_idle_option(struct claim *claim, struct slice text) {
    int64_t idle = 0;
    if (!call_parse_integer(claim->call, text, "ERR Invalid IDLE option argument for XCLAIM",
                            &idle)) {
        return false;
    }
    claim->time = claim->call->engine->now - (idle > 0 ? idle : 0);
    return true;
}

static bool parse_claim_options(struct claim *claim, size_t first, struct stream_id *last_id) {
    struct call *call = claim->call;
    bool valid = true;
    for (size_t index = first; valid && index < call->count; index++) {
        struct slice word = call->arguments[index];
        bool has_value = index + 1 < call->count;
        if (slice_is(word, "force")) {
            claim->forces = true;
        } else if (slice_is(word, "justid")) {
            claim->ids_only = true;
        } else if (has_value && slice_is(word, "idle")) {
            valid = parse_idle_option(claim, call->arguments[++index]);
        } else if (has_value && slice_is(word, "time")) {
            valid = call_parse_integer(call, call->arguments[++index],
                                       "ERR Invalid TIME option argument for XCLAIM", &claim->time);
        } else if (has_value && slice_is(word, "retrycount")) {
            valid = call_parse_integer(call, call->arguments[++index],
                                       "ERR Invalid RETRYCOUNT option argument for XCLAIM",
                                       &claim->delivery_count);
        } else if (has_value && slice_is(word, "lastid")) {
            valid = stream_access_parse_id(call, call->arguments[++index], last_id);
        } else {
            reply_error(call->reply, "ERR Unrecognized XCLAIM option '%.*s'",
                        SLICE_FORMAT_WHOLE(word));
            valid = false;
        }
    }
    // The client's clock may be ahead of ours, which is no reason to fail. A time that a
    // primary has accepted stands, in the log too, whatever this server's clock says.
    if (claim->time < 0 ||
        (claim->time > call->engine->now && !engine_is_repeating(call->engine))) {
        claim->time = call->engine->now;
    }
    return valid;
}

static void xclaim_command(struct call *call) {
    const size_t first_id = 5;
    struct claim claim = default_claim(call);
    struct stream_id id;
    struct stream_id last_id = STREAM_ID_MIN;
    size_t end = first_id;
    while (end < call->count && stream_id_parse(call->arguments[end], 0, &id)) {
        end++;
    }
    if (!stream_access_read_group(call, &claim.stream, &claim.group) ||
        !call_parse_integer(call, call->arguments[4],
                            "ERR Invalid min-idle-time argument for XCLAIM", &claim.min_idle) ||
        !parse_claim_options(&claim, end, &last_id)) {
        return;
    }
    struct stream_delivery delivery;
    stream_delivery_begin(&delivery, call, call->arguments[1], claim.group, call->arguments[3]);
    if (stream_id_less(claim.group->last_id, last_id)) {
        claim.group->last_id = last_id;
    }
    size_t mark = reply_mark(call->reply);
    size_t claimed = 0;
    for (size_t index = first_id; index < end; index++) {
        claimed += stream_id_parse(call->arguments[index], 0, &id) &&
                   claim_entry(&claim, &delivery, id) == CLAIMED;
    }
    reply_finish_array(call->reply, mark, claimed);
    stream_delivery_end(&delivery);
}

// ---- XAUTOCLAIM ----

static bool parse_autoclaim(struct claim *claim, struct stream_id *start, int64_t *count) {
    struct call *call = claim->call;
    bool valid =
        call_parse_integer(call, call->arguments[4],
                           "ERR Invalid min-idle-time argument for XAUTOCLAIM", &claim->min_idle) &&
        stream_access_parse_start(call, call->arguments[5], start);
    for (size_t index = 6; valid && index < call->count; index++) {
        if (index + 1 < call->count && slice_is(call->arguments[index], "count")) {
            valid = call_parse_range(call, call->arguments[++index], 1, INT64_MAX / STREAM_ID_WIDTH,
                                     "ERR COUNT must be > 0", count);
        } else if (slice_is(call->arguments[index], "justid")) {
            claim->ids_only = true;
        } else {
            valid = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return valid;
}

// Replies with the array of the entries that it claims, and adds the ids of those that are gone to
// `gone`. Returns the id to go on from, or 0-0 at the end.
static struct stream_id claim_from(const struct claim *claim, struct stream_id start, int64_t count,
                                   struct buffer *gone) {
    struct call *call = claim->call;
    struct stream_delivery delivery;
    stream_delivery_begin(&delivery, call, call->arguments[1], claim->group, call->arguments[3]);
    size_t mark = reply_mark(call->reply);
    size_t claimed = 0;
    const struct stream_item *item = stream_index_at_or_after(&claim->group->pending, start);
    for (int64_t looks = count * LOOKS_FOR_EACH_CLAIM; item != NULL && looks > 0 && count > 0;
         looks--) {
        struct stream_id id = item->id;
        enum outcome outcome = claim_entry(claim, &delivery, id);
        if (outcome == GONE) {
            stream_id_store(buffer_extend(gone, STREAM_ID_WIDTH), id);
        }
        claimed += outcome == CLAIMED;
        count -= outcome != PASSED_OVER;
        item = stream_index_after(&claim->group->pending, id);
    }
    reply_finish_array(call->reply, mark, claimed);
    stream_delivery_end(&delivery);
    return item != NULL ? item->id : STREAM_ID_MIN;
}

static void xautoclaim_command(struct call *call) {
    struct claim claim = default_claim(call);
    struct stream_id start;
    int64_t count = DEFAULT_AUTOCLAIM_COUNT;
    if (!parse_autoclaim(&claim, &start, &count) ||
        !stream_access_read_group(call, &claim.stream, &claim.group)) {
        return;
    }
    reply_array(call->reply, 3);
    size_t mark = reply_mark(call->reply);
    struct buffer gone = {0};
    struct stream_id_text cursor;
    reply_insert_bulk(call->reply, mark,
                      stream_id_format(claim_from(&claim, start, count, &gone), &cursor));
    reply_array(call->reply, gone.length / STREAM_ID_WIDTH);
    for (size_t offset = 0; offset < gone.length; offset += STREAM_ID_WIDTH) {
        stream_reply_id(call->reply, stream_id_load(gone.data + offset));
    }
    buffer_release(&gone);
}

static const struct command_row rows[] = {
    {
        .name = "xpending",
        .handler = xpending_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key group [[IDLE min-idle-time] start end count [consumer]]",
        .summary = "Sums up or lists the pending entries of a group.",
    },
    {
        .name = "xclaim",
        .handler = xclaim_command,
        .arity = -6,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key group consumer min-idle-time id [id ...] [IDLE milliseconds] [TIME "
                  "unix-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]",
        .summary = "Gives the named pending entries to a consumer.",
    },
    {
        .name = "xautoclaim",
        .handler = xautoclaim_command,
        .arity = -6,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key group consumer min-idle-time start [COUNT count] [JUSTID]",
        .summary = "Searches for idle pending entries, and gives them to a consumer.",
    },
};

const struct command_family stream_claim_family = COMMAND_FAMILY("stream", rows);
