#include "net/observe/slowlog.h"

#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/connection/client.h"

enum {
    MAX_ARGUMENTS = 32,
    MAX_ARGUMENT_LENGTH = 128,
    DEFAULT_COUNT = 10,
};

// Its reply is the same in both protocols, so it is kept in that form.
struct slow_command {
    struct link link;
    struct buffer reply;
};

struct slowlog {
    struct link commands; // oldest first
    size_t count;
    int64_t next_id;
};

struct slowlog *slowlog_create(void) {
    struct slowlog *slowlog = memory_allocate_zeroed(1, sizeof *slowlog);
    link_init(&slowlog->commands);
    return slowlog;
}

static void trim(struct slowlog *slowlog, size_t count) {
    for (; slowlog->count > count; slowlog->count--) {
        struct slow_command *oldest =
            LINK_OWNER(link_pop(&slowlog->commands), struct slow_command, link);
        buffer_release(&oldest->reply);
        memory_free(oldest);
    }
}

void slowlog_destroy(struct slowlog *slowlog) {
    if (slowlog != NULL) {
        trim(slowlog, 0);
        memory_free(slowlog);
    }
}

static void reply_arguments(struct reply *reply, const struct call *call) {
    size_t count = size_min(call->count, MAX_ARGUMENTS);
    struct buffer text = {0};
    reply_array(reply, count);
    for (size_t index = 0; index < count; index++) {
        struct slice argument = client_shown_argument(call, index);
        text.length = 0;
        if (index == count - 1 && count < call->count) {
            buffer_printf(&text, "... (%zu more arguments)", call->count - index);
        } else if (argument.length > MAX_ARGUMENT_LENGTH) {
            buffer_append(&text, slice_of(argument.data, MAX_ARGUMENT_LENGTH));
            buffer_printf(&text, "... (%zu more bytes)", argument.length - MAX_ARGUMENT_LENGTH);
        } else {
            buffer_append(&text, argument);
        }
        reply_bulk(reply, buffer_slice(&text));
    }
    buffer_release(&text);
}

void slowlog_offer(struct slowlog *slowlog, const struct call *call, int64_t microseconds) {
    const struct client *client = client_of(call);
    const struct monitoring_settings *settings = &client->server->settings->monitoring;
    if (microseconds < settings->slow_microseconds || settings->slow_microseconds < 0 ||
        (call->command->row->flags & COMMAND_SKIP_SLOWLOG) != 0) {
        return;
    }
    struct reply reply = {.protocol = 2, .limit = SIZE_MAX};
    reply_array(&reply, 6);
    reply_integer(&reply, slowlog->next_id++);
    reply_integer(&reply, client->server->now / 1000000);
    reply_integer(&reply, microseconds);
    reply_arguments(&reply, call);
    reply_text(&reply, client->endpoints.remote);
    reply_bulk(&reply, client_name(client));
    struct slow_command *command = memory_allocate(sizeof *command);
    *command = (struct slow_command){.reply = reply.bytes};
    link_append(&slowlog->commands, &command->link);
    slowlog->count++;
    trim(slowlog, (size_t)settings->slowlog_length);
}

static void get_command(struct call *call) {
    const struct slowlog *slowlog = server_of(call)->slowlog;
    int64_t wanted = DEFAULT_COUNT;
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
        return;
    }
    if (call->count == 3 &&
        !call_parse_range(call, call->arguments[2], -1, INT64_MAX,
                          "ERR count should be greater than or equal to -1", &wanted)) {
        return;
    }
    size_t count = wanted < 0 ? slowlog->count : size_min((size_t)wanted, slowlog->count);
    reply_array(call->reply, count);
    for (struct link *link = slowlog->commands.previous; count-- > 0; link = link->previous) {
        reply_raw(call->reply, buffer_slice(&LINK_OWNER(link, struct slow_command, link)->reply));
    }
}

static void len_command(struct call *call) {
    reply_count(call->reply, server_of(call)->slowlog->count);
}

static void reset_command(struct call *call) {
    trim(server_of(call)->slowlog, 0);
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "slowlog",
        .arity = -2,
        .summary = "Shows the commands that took long.",
    },
    {
        .name = "slowlog|get",
        .handler = get_command,
        .arity = -2,
        .flags = COMMAND_ADMIN | COMMAND_LOADING | COMMAND_STALE,
        .syntax = "[count]",
        .summary = "Returns the latest slow commands, or all for -1.",
    },
    {
        .name = "slowlog|len",
        .handler = len_command,
        .arity = 2,
        .flags = COMMAND_ADMIN | COMMAND_LOADING | COMMAND_STALE,
        .summary = "Counts the commands in the slow log.",
    },
    {
        .name = "slowlog|reset",
        .handler = reset_command,
        .arity = 2,
        .flags = COMMAND_ADMIN | COMMAND_LOADING | COMMAND_STALE,
        .summary = "Empties the slow log.",
    },
    {
        .name = "slowlog|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family slowlog_family = COMMAND_FAMILY("server", rows);
