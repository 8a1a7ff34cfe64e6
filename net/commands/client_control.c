// The CLIENT subcommands that act on other connections.
#include "net/acl/acl.h"
#include "net/commands/client.h"
#include "net/commands/families.h"
#include "net/commands/services.h"

// A NULL or a 0 matches any client.
struct kill_filter {
    int64_t id;
    int64_t least_age; // in seconds
    const struct slice *remote;
    const struct slice *local;
    const struct user *user;
    bool has_class;
    enum client_class client_class;
    bool spares_caller;
};

static bool parse_filter(struct call *call, struct slice name, const struct slice *value,
                         struct kill_filter *filter) {
    if (slice_is(name, "id")) {
        return call_parse_range(call, *value, 1, INT64_MAX,
                                "ERR client-id should be greater than 0", &filter->id);
    }
    if (slice_is(name, "maxage")) {
        return call_parse_bounded(call, *value, 1, INT64_MAX,
                                  "ERR maxage is not an integer or out of range",
                                  "ERR maxage should be greater than 0", &filter->least_age);
    }
    if (slice_is(name, "type")) {
        filter->has_class = true;
        return client_parse_type(call, *value, &filter->client_class);
    }
    if (slice_is(name, "user")) {
        filter->user = acl_find_user(services_of(call)->acl, *value);
        if (filter->user == NULL) {
            reply_error(call->reply, "ERR No such user '%.*s'", SLICE_FORMAT_WHOLE(*value));
        }
        return filter->user != NULL;
    }
    if (slice_is(name, "addr")) {
        filter->remote = value;
    } else if (slice_is(name, "laddr")) {
        filter->local = value;
    } else if (slice_is(name, "skipme") && (slice_is(*value, "yes") || slice_is(*value, "no"))) {
        filter->spares_caller = slice_is(*value, "yes");
    } else {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return true;
}

static bool matches(const struct kill_filter *filter, const struct client *client) {
    const struct endpoints *endpoints = &client->endpoints;
    int64_t age = (client->clients->events->now - client->creation_time) / 1000000;
    return client->state != CLIENT_CLOSED && (filter->least_age == 0 || age >= filter->least_age) &&
           (filter->id == 0 || (uint64_t)filter->id == client->id) &&
           (filter->remote == NULL ||
            slice_equal(*filter->remote, slice_of_text(endpoints->remote))) &&
           (filter->local == NULL ||
            slice_equal(*filter->local, slice_of_text(endpoints->local))) &&
           (filter->user == NULL || filter->user == client->user) &&
           (!filter->has_class || filter->client_class == client_class_of(client));
}

static size_t kill_matching(struct call *call, const struct kill_filter *filter) {
    size_t count = 0;
    LINK_EACH(link, &client_of(call)->clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (matches(filter, client) && !(filter->spares_caller && client == client_of(call))) {
            client_kill(client);
            count++;
        }
    }
    return count;
}

static void kill_command(struct call *call) {
    if (call->count == 3) {
        if (kill_matching(call, &(struct kill_filter){.remote = &call->arguments[2]}) > 0) {
            reply_ok(call->reply);
        } else {
            call_fail(call, "ERR No such client");
        }
        return;
    }
    struct kill_filter filter = {.spares_caller = true};
    bool valid = true;
    for (size_t index = 2; valid && index < call->count; index += 2) {
        valid = index + 1 < call->count ? parse_filter(call, call->arguments[index],
                                                       &call->arguments[index + 1], &filter)
                                        : call_fail(call, ERROR_TEXT_SYNTAX);
    }
    if (valid) {
        reply_count(call->reply, kill_matching(call, &filter));
    }
}

static void unblock_command(struct call *call) {
    bool with_error = call->count == 4 && slice_is(call->arguments[3], "error");
    int64_t id = 0;
    if (call->count > 4) {
        call_fail_subcommand_syntax(call);
        return;
    }
    if (call->count == 4 && !with_error && !slice_is(call->arguments[3], "timeout")) {
        call_fail(call, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
        return;
    }
    if (!call_parse_integer(call, call->arguments[2], NULL, &id)) {
        return;
    }
    struct client *client = client_find(client_of(call)->clients, (uint64_t)id);
    bool is_blocked = client != NULL && client_is_blocked(client);
    if (is_blocked) {
        if (with_error) {
            reply_error(&client->session.reply, "UNBLOCKED client unblocked via CLIENT UNBLOCK");
        } else {
            client->wait.type->time_out(client);
        }
        client_end_wait(client);
    }
    reply_integer(call->reply, is_blocked);
}

// A pause that is in force is only ever made longer or stricter.
static void pause_command(struct call *call) {
    const struct services *services = services_of(call);
    bool everything = call->count == 3 || slice_is(call->arguments[3], "all");
    int64_t until = 0;
    if (call->count > 4) {
        call_fail_subcommand_syntax(call);
    } else if (!everything && !slice_is(call->arguments[3], "write")) {
        call_fail(call, "ERR CLIENT PAUSE mode must be WRITE or ALL");
    } else if (call_parse_timeout_milliseconds(call, call->arguments[2], &until)) {
        struct pause before = conditions_pause_has_lapsed(services->conditions)
                                  ? (struct pause){0}
                                  : services->conditions->pause;
        services->conditions->pause = (struct pause){until > before.until ? until : before.until,
                                                     everything || before.everything};
        reply_ok(call->reply);
    }
}

static void unpause_command(struct call *call) {
    const struct services *services = services_of(call);
    if (conditions_is_paused(services->conditions)) {
        services->conditions->pause.until = 1; // long past, also if the clock is set back
    }
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "client|kill",
        .handler = kill_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<address | [ID id] [TYPE type] [USER username] [ADDR address] [LADDR address] "
                  "[MAXAGE seconds] [SKIPME <YES | NO>]>",
        .summary = "Closes connections.",
    },
    {
        .name = "client|unblock",
        .handler = unblock_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "id [TIMEOUT | ERROR]",
        .summary = "Ends the wait of a blocked connection.",
    },
    {
        .name = "client|pause",
        .handler = pause_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "milliseconds [WRITE | ALL]",
        .summary = "Holds back all commands, or the writes, for a time.",
    },
    {
        .name = "client|unpause",
        .handler = unpause_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Ends a pause.",
    },
};

const struct command_family client_control_family = COMMAND_FAMILY("connection", rows);
