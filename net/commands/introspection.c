// COMMAND.
#include "engine/base/glob.h"
#include "engine/commands/call.h"
#include "net/acl/command_names.h"
#include "net/commands/description.h"
#include "net/commands/families.h"

// One that rename-command has hidden is not offered.
static bool is_offered(const struct command *command) {
    const struct command *top = command->parent != NULL ? command->parent : command;
    return top->name == top->row->name;
}

// Returns their number. `visit` may be NULL.
static size_t visit_top_level(struct call *call,
                              void (*visit)(struct reply *reply, const struct command *command)) {
    size_t count = 0;
    for (size_t index = 0; index < command_table_count(call->engine->commands); index++) {
        const struct command *command = command_table_at(call->engine->commands, index);
        if (command->parent == NULL && is_offered(command)) {
            count++;
            if (visit != NULL) {
                visit(call->reply, command);
            }
        }
    }
    return count;
}

static void count_command(struct call *call) {
    reply_count(call->reply, visit_top_level(call, NULL));
}

static void info_command(struct call *call) {
    if (call->count <= 2) {
        reply_array(call->reply, visit_top_level(call, NULL));
        visit_top_level(call, reply_command_info);
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        const struct command *command =
            command_table_find_name(call->engine->commands, call->arguments[index]);
        if (command != NULL) {
            reply_command_info(call->reply, command);
        } else {
            reply_null(call->reply);
        }
    }
}

static void reply_named_docs(struct reply *reply, const struct command *command) {
    reply_text(reply, command->row->name);
    reply_command_docs(reply, command);
}

static void docs_command(struct call *call) {
    size_t mark = reply_mark(call->reply);
    size_t count = call->count == 2 ? visit_top_level(call, reply_named_docs) : 0;
    for (size_t index = 2; index < call->count; index++) {
        const struct command *command =
            command_table_find_name(call->engine->commands, call->arguments[index]);
        if (command != NULL) {
            reply_named_docs(call->reply, command);
            count++;
        }
    }
    reply_finish_map(call->reply, mark, count);
}

static bool passes_filter(const struct call *call, const struct command *command) {
    if (call->count == 2) {
        return true;
    }
    if (slice_is(call->arguments[3], "aclcat")) {
        return (command_categories(command) & category_find(call->arguments[4])) != 0;
    }
    return slice_is(call->arguments[3], "pattern") &&
           glob_match_any_case(call->arguments[4], slice_of_text(command->row->name));
}

static void list_command(struct call *call) {
    const struct slice *arguments = call->arguments;
    if (call->count != 2 &&
        (call->count != 5 || !slice_is(arguments[2], "filterby") ||
         !(slice_is(arguments[3], "module") || slice_is(arguments[3], "aclcat") ||
           slice_is(arguments[3], "pattern")))) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    if (!call_check_patterns(call, 4, call->count)) {
        return;
    }
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (size_t index = 0; index < command_table_count(call->engine->commands); index++) {
        const struct command *command = command_table_at(call->engine->commands, index);
        if (is_offered(command) && passes_filter(call, command)) {
            reply_text(call->reply, command->row->name);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

struct key_listing {
    struct reply *reply; // NULL only to count
    const struct slice *arguments;
    bool with_flags;
    size_t count;
};

static void list_key(void *context, size_t index, uint32_t flags) {
    struct key_listing *listing = context;
    listing->count += (flags & KEY_NOT_KEY) == 0;
    if (listing->reply == NULL || (flags & KEY_NOT_KEY) != 0) {
        return;
    }
    if (listing->with_flags) {
        reply_array(listing->reply, 2);
    }
    reply_bulk(listing->reply, listing->arguments[index]);
    if (listing->with_flags) {
        reply_key_flags(listing->reply, flags);
    }
}

static void list_keys(struct call *call, bool with_flags) {
    size_t count = call->count - 2;
    struct key_listing listing = {.arguments = call->arguments + 2, .with_flags = with_flags};
    const struct command *command =
        command_table_find(call->engine->commands, count, listing.arguments);
    if (command == NULL) {
        call_fail(call, "ERR Invalid command specified");
    } else if (command->row->keys[0].layout == KEYS_NONE ||
               (command->row->keys[0].flags & KEY_NOT_KEY) != 0) {
        call_fail(call, "ERR The command has no key arguments");
    } else if (!command_accepts_count(command, count)) {
        call_fail(call, "ERR Invalid number of arguments specified for command");
    } else if (command_visit_keys(command, count, listing.arguments, list_key, &listing) &&
               listing.count > 0) {
        reply_array(call->reply, listing.count);
        listing.reply = call->reply;
        command_visit_keys(command, count, listing.arguments, list_key, &listing);
    } else if ((command->row->flags & COMMAND_NO_MANDATORY_KEYS) != 0) {
        reply_array(call->reply, 0);
    } else {
        call_fail(call, "ERR Invalid arguments specified for command");
    }
}

static void getkeys_command(struct call *call) {
    list_keys(call, false);
}

static void getkeysandflags_command(struct call *call) {
    list_keys(call, true);
}

static const struct command_row rows[] = {
    {
        .name = "command",
        .handler = info_command,
        .arity = -1,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .summary = "Describes all commands.",
    },
    {
        .name = "command|count",
        .handler = count_command,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .summary = "Counts the commands.",
    },
    {
        .name = "command|info",
        .handler = info_command,
        .arity = -2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[name [name ...]]",
        .summary = "Returns the arity, flags and keys of commands.",
    },
    {
        .name = "command|docs",
        .handler = docs_command,
        .arity = -2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[name [name ...]]",
        .summary = "Returns the summary and the arguments of commands.",
    },
    {
        .name = "command|list",
        .handler = list_command,
        .arity = -2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[FILTERBY <MODULE name | ACLCAT category | PATTERN pattern>]",
        .summary = "Lists the names of commands.",
    },
    {
        .name = "command|getkeys",
        .handler = getkeys_command,
        .arity = -4,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "command argument [argument ...]",
        .summary = "Picks the keys out of a request.",
    },
    {
        .name = "command|getkeysandflags",
        .handler = getkeysandflags_command,
        .arity = -4,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "command argument [argument ...]",
        .summary = "Picks the keys out of a request, with what it does to each.",
    },
    {
        .name = "command|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family introspection_family = COMMAND_FAMILY("server", rows);
