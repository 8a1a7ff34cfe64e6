// Redis's features that Holdfast does not have. Their commands say so.
#include "engine/commands/call.h"
#include "net/commands/families.h"

// Clients tell a standalone server by this text.
static void cluster_command(struct call *call) {
    call_fail(call, "ERR This instance has cluster support disabled");
}

static void module_command(struct call *call) {
    call_fail(call, "ERR modules are not supported by Holdfast");
}

static void module_list_command(struct call *call) {
    reply_array(call->reply, 0);
}

static const struct command_row rows[] = {
    {
        .name = "cluster",
        .handler = cluster_command,
        .arity = -2,
        .syntax = "subcommand",
        .summary = "There is no cluster mode.",
    },
    {
        .name = "asking",
        .handler = cluster_command,
        .arity = 1,
        .flags = COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "There is no cluster mode.",
    },
    {
        .name = "readonly",
        .handler = cluster_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "There is no cluster mode.",
    },
    {
        .name = "readwrite",
        .handler = cluster_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .summary = "There is no cluster mode.",
    },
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
