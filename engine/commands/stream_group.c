// XGROUP and XACK. All replay as they were sent.
#include "engine/commands/families.h"
#include "engine/commands/stream_access.h"

enum {
    FIRST_OPTION = 5,
    MOST_ARGUMENTS_OF_CREATE = 8,
};

struct options {
    bool makes_stream;
    int64_t entries_read;
};

static bool parse_options(struct call *call, bool creates, struct options *options) {
    *options = (struct options){.entries_read = STREAM_COUNT_UNKNOWN};
    bool valid = true;
    for (size_t index = FIRST_OPTION; valid && index < call->count; index++) {
        if (creates && slice_is(call->arguments[index], "mkstream")) {
            options->makes_stream = true;
        } else if (index + 1 < call->count && slice_is(call->arguments[index], "entriesread")) {
            valid =
                call_parse_integer(call, call->arguments[++index], NULL, &options->entries_read) &&
                (options->entries_read >= STREAM_COUNT_UNKNOWN ||
                 call_fail(call, "ERR value for ENTRIESREAD must be positive or -1"));
        } else {
            valid = call_fail_subcommand_syntax(call);
        }
    }
    return valid;
}

static bool find_stream(struct call *call, bool may_be_missing, struct stream **stream) {
    if (!stream_access_find(call, call->arguments[2], stream)) {
        return false;
    }
    if (*stream == NULL && !may_be_missing) {
        call_fail(call, "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE "
                        "you may want to use the MKSTREAM option to create an empty stream "
                        "automatically.");
        return false;
    }
    return true;
}

static bool find_group(struct call *call, struct stream **stream, struct stream_group **group) {
    return find_stream(call, false, stream) && stream_access_subcommand_group(call, *stream, group);
}

static void announce(struct call *call, const char *event) {
    call_changed_unwatched(call, call->arguments[2], EVENT_STREAM, event);
}

static void create_command(struct call *call) {
    struct options options;
    struct stream *stream = NULL;
    if (!parse_options(call, true, &options) || !find_stream(call, options.makes_stream, &stream)) {
        return;
    }
    if (call->count > MOST_ARGUMENTS_OF_CREATE) {
        call_fail_subcommand_syntax(call);
        return;
    }
    struct stream_id id = stream != NULL ? stream->summary.last_id : STREAM_ID_MIN;
    if (!slice_is(call->arguments[4], "$") &&
        !stream_access_parse_id(call, call->arguments[4], &id)) {
        return;
    }
    if (stream_access_group(stream, call->arguments[3]) != NULL) {
        call_fail(call, "BUSYGROUP Consumer Group name already exists");
        return;
    }
    if (stream == NULL) {
        stream = stream_access_create(call, call->arguments[2]);
        call_changed(call, call->arguments[2], EVENT_STREAM, NULL);
    }
    stream_groups_add(&stream->groups, call->arguments[3], id, options.entries_read);
    announce(call, "xgroup-create");
    reply_ok(call->reply);
}

static bool parse_new_id(struct call *call, const struct stream *stream, struct stream_id *id) {
    struct slice text = call->arguments[4];
    if (slice_is(text, "$")) {
        *id = stream->summary.last_id;
        return true;
    }
    return slice_is(text, "-") || slice_is(text, "+") ? stream_access_parse_start(call, text, id)
                                                      : stream_access_parse_id(call, text, id);
}

static void setid_command(struct call *call) {
    struct options options;
    struct stream *stream = NULL;
    struct stream_group *group = NULL;
    struct stream_id id;
    if (!parse_options(call, false, &options) || !find_group(call, &stream, &group)) {
        return;
    }
    if (call->count > FIRST_OPTION + 2) {
        call_fail_subcommand_syntax(call);
    } else if (parse_new_id(call, stream, &id)) {
        group->last_id = id;
        group->entries_read = options.entries_read;
        announce(call, "xgroup-setid");
        reply_ok(call->reply);
    }
}

static void destroy_command(struct call *call) {
    struct stream *stream = NULL;
    if (!find_stream(call, false, &stream)) {
        return;
    }
    struct stream_group *group = stream_access_group(stream, call->arguments[3]);
    reply_integer(call->reply, group != NULL);
    if (group != NULL) {
        stream_groups_take(&stream->groups, group);
        engine_dispose(call->engine, stream_group_destroy, group,
                       stream_group_allocation_count(group));
        announce(call, "xgroup-destroy");
    }
}

static void createconsumer_command(struct call *call) {
    struct stream *stream = NULL;
    struct stream_group *group = NULL;
    if (!find_group(call, &stream, &group)) {
        return;
    }
    struct stream_consumer *consumer = stream_roster_find(&group->consumers, call->arguments[4]);
    reply_integer(call->reply, consumer == NULL);
    if (consumer == NULL) {
        stream_group_add_consumer(group, call->arguments[4], call->engine->now);
        announce(call, "xgroup-createconsumer");
    } else if (engine_is_repeating(call->engine)) {
        // In the log it says that the consumer was seen; see stream_delivery.h.
        consumer->seen_time = call->engine->now;
        announce(call, NULL);
    }
}

static void delconsumer_command(struct call *call) {
    struct stream *stream = NULL;
    struct stream_group *group = NULL;
    if (!find_group(call, &stream, &group)) {
        return;
    }
    struct stream_consumer *consumer = stream_roster_find(&group->consumers, call->arguments[4]);
    reply_count(call->reply, consumer != NULL ? consumer->pending.count : 0);
    if (consumer != NULL) {
        stream_group_delete_consumer(group, consumer);
        announce(call, "xgroup-delconsumer");
    }
}

static void xack_command(struct call *call) {
    struct stream *stream = NULL;
    if (!stream_access_read(call, call->arguments[1], &stream)) {
        return;
    }
    struct stream_group *group = stream_access_group(stream, call->arguments[2]);
    if (group != NULL && !stream_access_check_ids(call, 3)) {
        return;
    }
    size_t acknowledged = 0;
    for (size_t index = 3; group != NULL && index < call->count; index++) {
        struct stream_id id;
        acknowledged +=
            stream_id_parse(call->arguments[index], 0, &id) && stream_group_acknowledge(group, id);
    }
    if (acknowledged > 0) {
        call_changed_unwatched(call, call->arguments[1], EVENT_STREAM, NULL);
    }
    reply_count(call->reply, acknowledged);
}

static const struct command_row rows[] = {
    {
        .name = "xgroup",
        .arity = -2,
        .summary = "Manages the consumer groups of a stream.",
    },
    {
        .name = "xgroup|create",
        .handler = create_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RW | KEY_INSERT)},
        .syntax = "key group <id | $> [MKSTREAM] [ENTRIESREAD count]",
        .summary = "Creates a group that reads on after the id.",
    },
    {
        .name = "xgroup|setid",
        .handler = setid_command,
        .arity = -5,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RW | KEY_UPDATE)},
        .syntax = "key group <id | $> [ENTRIESREAD count]",
        .summary = "Makes a group read on after the id.",
    },
    {
        .name = "xgroup|destroy",
        .handler = destroy_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RW | KEY_DELETE)},
        .syntax = "key group",
        .summary = "Deletes a group, with its consumers and pending entries.",
    },
    {
        .name = "xgroup|createconsumer",
        .handler = createconsumer_command,
        .arity = 5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RW | KEY_INSERT)},
        .syntax = "key group consumer",
        .summary = "Adds a consumer to a group.",
    },
    {
        .name = "xgroup|delconsumer",
        .handler = delconsumer_command,
        .arity = 5,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(2, KEY_RW | KEY_DELETE)},
        .syntax = "key group consumer",
        .summary = "Deletes a consumer, with its pending entries.",
    },
    {
        .name = "xgroup|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_STREAM,
        .summary = "Lists the subcommands.",
    },
    {
        .name = "xack",
        .handler = xack_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key group id [id ...]",
        .summary = "Takes entries off a group's pending list.",
    },
};

const struct command_family stream_group_family = COMMAND_FAMILY("stream", rows);
