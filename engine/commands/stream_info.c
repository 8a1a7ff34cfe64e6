// XINFO.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/stream_access.h"

enum {
    DEFAULT_FULL_LIMIT = 10,
    SUMMARY_FIELDS = 7,
};

static bool read_stream(struct call *call, struct stream **stream) {
    if (!stream_access_read(call, call->arguments[2], stream)) {
        return false;
    }
    if (*stream == NULL) {
        call_fail(call, ERROR_TEXT_NO_SUCH_KEY);
    }
    return *stream != NULL;
}

static void put_count(struct reply *reply, const char *name, size_t count) {
    reply_text(reply, name);
    reply_count(reply, count);
}

static void put_id(struct reply *reply, const char *name, struct stream_id id) {
    reply_text(reply, name);
    stream_reply_id(reply, id);
}

static void put_name(struct reply *reply, const struct text *name) {
    reply_text(reply, "name");
    reply_bulk(reply, text_slice(name));
}

static void put_if_known(struct reply *reply, const char *name, bool known, int64_t value) {
    reply_text(reply, name);
    if (known) {
        reply_integer(reply, value);
    } else {
        reply_null(reply);
    }
}

// Three fields.
static void put_progress(struct reply *reply, const struct stream *stream,
                         const struct stream_group *group) {
    int64_t lag = 0;
    bool lag_is_known = stream_group_lag(stream, group, &lag);
    put_id(reply, "last-delivered-id", group->last_id);
    put_if_known(reply, "entries-read", group->entries_read != STREAM_COUNT_UNKNOWN,
                 group->entries_read);
    put_if_known(reply, "lag", lag_is_known, lag);
}

static void consumers_command(struct call *call) {
    struct stream *stream = NULL;
    struct stream_group *group = NULL;
    if (!read_stream(call, &stream) || !stream_access_subcommand_group(call, stream, &group)) {
        return;
    }
    reply_array(call->reply, group->consumers.count);
    for (size_t index = 0; index < group->consumers.count; index++) {
        const struct stream_consumer *consumer = group->consumers.members[index];
        reply_map(call->reply, 3);
        put_name(call->reply, consumer->name);
        put_count(call->reply, "pending", consumer->pending.count);
        reply_text(call->reply, "idle");
        stream_reply_idle_time(call, consumer->seen_time);
    }
}

static void groups_command(struct call *call) {
    struct stream *stream = NULL;
    if (!read_stream(call, &stream)) {
        return;
    }
    reply_array(call->reply, stream->groups.count);
    for (size_t index = 0; index < stream->groups.count; index++) {
        const struct stream_group *group = stream->groups.members[index];
        reply_map(call->reply, 6);
        put_name(call->reply, group->name);
        put_count(call->reply, "consumers", group->consumers.count);
        put_count(call->reply, "pending", group->pending.count);
        put_progress(call->reply, stream, group);
    }
}

// ---- XINFO STREAM ----

static void put_summary(struct reply *reply, const struct stream *stream) {
    put_count(reply, "length", (size_t)stream->summary.length);
    // Clients know the index by the name of Redis's.
    put_count(reply, "radix-tree-keys", stream->nodes.count);
    put_count(reply, "radix-tree-nodes", size_max(1, stream_index_page_count(&stream->nodes)));
    put_id(reply, "last-generated-id", stream->summary.last_id);
    put_id(reply, "max-deleted-entry-id", stream->summary.max_deleted_id);
    put_count(reply, "entries-added", (size_t)stream->summary.entries_added);
    put_id(reply, "recorded-first-entry-id", stream->summary.first_id);
}

static void put_entry(struct reply *reply, const char *name, const struct stream_entry *entry) {
    reply_text(reply, name);
    if (entry != NULL) {
        stream_reply_entry(reply, entry);
    } else {
        reply_null(reply);
    }
}

static void reply_in_brief(struct reply *reply, const struct stream *stream) {
    struct stream_entry entry;
    reply_map(reply, SUMMARY_FIELDS + 3);
    put_summary(reply, stream);
    put_count(reply, "groups", stream->groups.count);
    put_entry(reply, "first-entry",
              stream_at_or_after(stream, STREAM_ID_MIN, &entry) ? &entry : NULL);
    put_entry(reply, "last-entry",
              stream_at_or_before(stream, STREAM_ID_MAX, &entry) ? &entry : NULL);
}

// Two fields.
static void put_pending(struct reply *reply, const struct stream_index *index, int64_t limit,
                        bool names_owners) {
    size_t count = limit > 0 ? size_min((size_t)limit, index->count) : index->count;
    put_count(reply, "pel-count", index->count);
    reply_text(reply, "pending");
    reply_array(reply, count);
    for (const struct stream_item *item = stream_index_first(index); count > 0;
         item = stream_index_after(index, item->id), count--) {
        const struct stream_pending *pending = item->value;
        reply_array(reply, names_owners ? 4 : 3);
        stream_reply_id(reply, item->id);
        if (names_owners) {
            reply_bulk(reply, text_slice(pending->consumer->name));
        }
        reply_integer(reply, pending->delivery_time);
        reply_integer(reply, pending->delivery_count);
    }
}

static void reply_group_in_full(struct reply *reply, const struct stream *stream,
                                const struct stream_group *group, int64_t limit) {
    reply_map(reply, 7);
    put_name(reply, group->name);
    put_progress(reply, stream, group);
    put_pending(reply, &group->pending, limit, true);
    reply_text(reply, "consumers");
    reply_array(reply, group->consumers.count);
    for (size_t index = 0; index < group->consumers.count; index++) {
        const struct stream_consumer *consumer = group->consumers.members[index];
        reply_map(reply, 4);
        put_name(reply, consumer->name);
        reply_text(reply, "seen-time");
        reply_integer(reply, consumer->seen_time);
        put_pending(reply, &consumer->pending, limit, false);
    }
}

static void reply_in_full(struct reply *reply, const struct stream *stream, int64_t limit) {
    reply_map(reply, SUMMARY_FIELDS + 2);
    put_summary(reply, stream);
    reply_text(reply, "entries");
    stream_reply_range(reply, stream, &(struct stream_range){.end = STREAM_ID_MAX, .limit = limit});
    reply_text(reply, "groups");
    reply_array(reply, stream->groups.count);
    for (size_t index = 0; index < stream->groups.count; index++) {
        reply_group_in_full(reply, stream, stream->groups.members[index], limit);
    }
}

static void stream_command(struct call *call) {
    struct stream *stream = NULL;
    if (!read_stream(call, &stream)) {
        return;
    }
    int64_t limit = DEFAULT_FULL_LIMIT;
    bool has_limit = call->count == 6 && slice_is(call->arguments[4], "count");
    if (call->count == 3) {
        reply_in_brief(call->reply, stream);
    } else if (!slice_is(call->arguments[3], "full") || (call->count != 4 && !has_limit)) {
        call_fail_subcommand_syntax(call);
    } else if (!has_limit || call_parse_integer(call, call->arguments[5], NULL, &limit)) {
        reply_in_full(call->reply, stream, limit >= 0 ? limit : DEFAULT_FULL_LIMIT);
    }
}

static const struct command_row rows[] = {
    {
        .name = "xinfo",
        .arity = -2,
        .summary = "Describes a stream, its groups or their consumers.",
    },
    {
        .name = "xinfo|stream",
        .handler = stream_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "key [FULL [COUNT count]]",
        .summary = "Describes a stream.",
    },
    {
        .name = "xinfo|groups",
        .handler = groups_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Lists the groups of a stream, and how far each has read.",
    },
    {
        .name = "xinfo|consumers",
        .handler = consumers_command,
        .arity = 4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "key group",
        .summary = "Lists the consumers of a group.",
    },
    {
        .name = "xinfo|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_STREAM,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family stream_info_family = COMMAND_FAMILY("stream", rows);
