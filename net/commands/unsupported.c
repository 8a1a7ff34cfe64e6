// Redis's features that Holdfast does not have. Their commands say so.
#include "engine/commands/call.h"
#include "net/commands/families.h"

static void module_command(struct call *call) {
    call_fail(call, "ERR modules are not supported by Holdfast");
}

static void module_list_command(struct call *call) {
    reply_array(call->reply, 0);
}

static const struct command_row rows[] = {
    {
        .name = "module",
        .arity = -2,
        .summary = "There are no modules.",
    },
    {
        .name = "module|list",
        .handler = module_list_command,
        .arity = 2,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT,
        .summary = "Returns an empty list.",
    },
    {
        .name = "module|load",
        .handler = module_command,
        .arity = -3,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_NO_ASYNC_LOADING,
        .syntax = "path",
        .summary = "There are no modules.",
    },
    {
        .name = "module|loadex",
        .handler = module_command,
        .arity = -3,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_NO_ASYNC_LOADING,
        .syntax = "path",
        .summary = "There are no modules.",
    },
    {
        .name = "module|unload",
        .handler = module_command,
        .arity = 3,
        .flags = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_NO_ASYNC_LOADING,
        .syntax = "name",
        .summary = "There are no modules.",
    },
    {
        .name = "module|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family unsupported_family = COMMAND_FAMILY("unsupported", rows);
