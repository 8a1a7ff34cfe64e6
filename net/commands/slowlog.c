// SLOWLOG.
#include "net/observe/slowlog.h"

#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/commands/services.h"

enum {
    DEFAULT_COUNT = 10
};

static void get_command(struct call *call) {
    const struct slowlog *slowlog = services_of(call)->slowlog;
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
    reply_count(call->reply, services_of(call)->slowlog->count);
}

static void reset_command(struct call *call) {
    slowlog_trim(services_of(call)->slowlog, 0);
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
