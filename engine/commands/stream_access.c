#include "engine/commands/stream_access.h"

#define ERROR_TEXT_STREAM_ID "ERR Invalid stream ID specified as stream command argument"

bool stream_access_read(struct call *call, struct slice key, struct stream **stream) {
    struct entry *entry = NULL;
    bool fits = call_read(call, key, VALUE_STREAM, &entry);
    *stream = fits && entry != NULL ? entry_object(entry) : NULL;
    return fits;
}

bool stream_access_find(struct call *call, struct slice key, struct stream **stream) {
    struct entry *entry = NULL;
    bool fits = call_find(call, key, VALUE_STREAM, &entry);
    *stream = fits && entry != NULL ? entry_object(entry) : NULL;
    return fits;
}

struct stream *stream_access_create(struct call *call, struct slice key) {
    struct stream *stream = stream_create();
    database_put(call->database, entry_new_object(key, VALUE_STREAM, stream, NO_EXPIRY));
    return stream;
}

struct stream_group *stream_access_group(const struct stream *stream, struct slice name) {
    return stream != NULL ? stream_roster_find(&stream->groups, name) : NULL;
}

bool stream_access_read_group(struct call *call, struct stream **stream,
                              struct stream_group **group) {
    if (!stream_access_read(call, call->arguments[1], stream)) {
        return false;
    }
    *group = stream_access_group(*stream, call->arguments[2]);
    if (*group == NULL) {
        reply_error(call->reply, "NOGROUP No such key '%.*s' or consumer group '%.*s'",
                    SLICE_FORMAT_WHOLE(call->arguments[1]), SLICE_FORMAT_WHOLE(call->arguments[2]));
    }
    return *group != NULL;
}

bool stream_access_subcommand_group(struct call *call, const struct stream *stream,
                                    struct stream_group **group) {
    *group = stream_access_group(stream, call->arguments[3]);
    if (*group == NULL) {
        reply_error(call->reply, "NOGROUP No such consumer group '%.*s' for key name '%.*s'",
                    SLICE_FORMAT_WHOLE(call->arguments[3]), SLICE_FORMAT_WHOLE(call->arguments[2]));
    }
    return *group != NULL;
}

bool stream_access_parse_id(struct call *call, struct slice text, struct stream_id *id) {
    return stream_id_parse(text, 0, id) || call_fail(call, ERROR_TEXT_STREAM_ID);
}

bool stream_access_check_ids(struct call *call, size_t first) {
    struct stream_id id;
    for (size_t index = first; index < call->count; index++) {
        if (!stream_access_parse_id(call, call->arguments[index], &id)) {
            return false;
        }
    }
    return true;
}

static bool parse_bound(struct call *call, struct slice text, uint64_t missing_sequence,
                        struct stream_id *id, bool *excluded) {
    *excluded = text.length > 1 && text.data[0] == '(';
    if (slice_is(text, "-") || slice_is(text, "+")) {
        *id = text.data[0] == '-' ? STREAM_ID_MIN : STREAM_ID_MAX;
        return true;
    }
    return stream_id_parse(slice_skip(text, *excluded), missing_sequence, id) ||
           call_fail(call, ERROR_TEXT_STREAM_ID);
}

bool stream_access_parse_start(struct call *call, struct slice text, struct stream_id *id) {
    bool excluded = false;
    return parse_bound(call, text, 0, id, &excluded) &&
           (!excluded || stream_id_increment(id) ||
            call_fail(call, "ERR invalid start ID for the interval"));
}

bool stream_access_parse_end(struct call *call, struct slice text, struct stream_id *id) {
    bool excluded = false;
    return parse_bound(call, text, UINT64_MAX, id, &excluded) &&
           (!excluded || stream_id_decrement(id) ||
            call_fail(call, "ERR invalid end ID for the interval"));
}

void stream_log_length(struct call *call, const struct stream *stream) {
    struct digits digits;
    CALL_LOG(call, SLICE("XTRIM"), call->arguments[1], SLICE("MAXLEN"),
             number_format_integer(stream->summary.length, &digits));
}

void stream_reply_idle_time(struct call *call, int64_t time) {
    reply_integer(call->reply, time < call->engine->now ? call->engine->now - time : 0);
}

void stream_reply_id(struct reply *reply, struct stream_id id) {
    struct stream_id_text text;
    reply_bulk(reply, stream_id_format(id, &text));
}

void stream_reply_entry(struct reply *reply, const struct stream_entry *entry) {
    stream_reply_extended_entry(reply, entry, 0);
}

void stream_reply_extended_entry(struct reply *reply, const struct stream_entry *entry,
                                 size_t extra) {
    reply_array(reply, 2 + extra);
    stream_reply_id(reply, entry->id);
    reply_array(reply, 2 * entry->field_count);
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        reply_bulk(reply, fields.field);
        reply_bulk(reply, fields.value);
    }
}

void stream_reply_range(struct reply *reply, const struct stream *stream,
                        const struct stream_range *range) {
    size_t mark = reply_mark(reply);
    size_t count = 0;
    struct stream_entry entry;
    bool found = range->descending ? stream_at_or_before(stream, range->end, &entry)
                                   : stream_at_or_after(stream, range->start, &entry);
    while (found && !stream_id_less(entry.id, range->start) &&
           !stream_id_less(range->end, entry.id) && !reply->overflowed) {
        stream_reply_entry(reply, &entry);
        found = ++count != (size_t)range->limit &&
                (range->descending ? stream_previous(stream, &entry) : stream_next(stream, &entry));
    }
    reply_finish_array(reply, mark, count);
}
