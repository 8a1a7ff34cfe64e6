// ACL.
#include "net/acl/acl.h"

#include "engine/base/memory.h"
#include "net/acl/command_names.h"
#include "net/acl/name_list.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/config/text_file.h"
#include "storage/system/clock.h"

enum {
    DEFAULT_LOG_COUNT = 10,
    DEFAULT_PASSWORD_BITS = 256,
    MAX_PASSWORD_BITS = 4096,
};

static struct acl *acl_of(const struct call *call) {
    return services_of(call)->acl;
}

static void setuser_command(struct call *call) {
    struct error error;
    client_hide_arguments(call, 2, call->count);
    call_reply_outcome(call,
                       acl_set_user(acl_of(call), call->arguments[2], call->count - 3,
                                    call->arguments + 3, &error),
                       &error);
}

static void deluser_command(struct call *call) {
    struct acl *acl = acl_of(call);
    size_t deleted = 0;
    for (size_t index = 2; index < call->count; index++) {
        if (acl_find_user(acl, call->arguments[index]) == acl->default_user) {
            call_fail(call, "ERR The 'default' user cannot be removed");
            return;
        }
    }
    for (size_t index = 2; index < call->count; index++) {
        struct user *user = acl_find_user(acl, call->arguments[index]);
        if (user != NULL) {
            acl_delete_user(acl, user);
            deleted++;
        }
    }
    reply_count(call->reply, deleted);
}

static void reply_permissions(struct reply *reply, const struct selector *selector) {
    static const struct {
        const char *name;
        void (*describe)(const struct selector *selector, struct buffer *text);
    } parts[] = {{"commands", selector_describe_commands},
                 {"keys", selector_describe_keys},
                 {"channels", selector_describe_channels}};
    for (size_t index = 0; index < COUNT_OF(parts); index++) {
        struct buffer text = {0};
        parts[index].describe(selector, &text);
        reply_text(reply, parts[index].name);
        reply_bulk(reply, buffer_slice(&text));
        buffer_release(&text);
    }
}

static void reply_login(struct reply *reply, const struct user *user) {
    reply_text(reply, "flags");
    reply_set(reply, 1 + user->needs_no_password + (user->payload_flag != NULL));
    reply_text(reply, user->is_enabled ? "on" : "off");
    if (user->needs_no_password) {
        reply_text(reply, "nopass");
    }
    if (user->payload_flag != NULL) {
        reply_text(reply, user->payload_flag);
    }
    reply_text(reply, "passwords");
    size_t mark = reply_mark(reply);
    size_t count = 0;
    NAME_LIST_EACH(digest, &user->passwords) {
        reply_text(reply, digest);
        count++;
    }
    reply_finish_array(reply, mark, count);
}

static void getuser_command(struct call *call) {
    const struct user *user = acl_find_user(acl_of(call), call->arguments[2]);
    if (user == NULL) {
        reply_null(call->reply);
        return;
    }
    reply_map(call->reply, 6);
    reply_login(call->reply, user);
    reply_permissions(call->reply, &user->selectors[0]);
    reply_text(call->reply, "selectors");
    reply_array(call->reply, user->selector_count - 1);
    for (size_t index = 1; index < user->selector_count; index++) {
        reply_map(call->reply, 3);
        reply_permissions(call->reply, &user->selectors[index]);
    }
}

static void list_command(struct call *call) {
    const struct users *users = &acl_of(call)->users;
    reply_array(call->reply, users->count);
    for (size_t index = 0; index < users->count; index++) {
        struct buffer text = {0};
        user_describe(users->items[index], &text);
        reply_bulk(call->reply, buffer_slice(&text));
        buffer_release(&text);
    }
}

static void users_command(struct call *call) {
    const struct users *users = &acl_of(call)->users;
    reply_array(call->reply, users->count);
    for (size_t index = 0; index < users->count; index++) {
        reply_text(call->reply, users->items[index]->name);
    }
}

static void whoami_command(struct call *call) {
    reply_text(call->reply, client_of(call)->user->name);
}

static bool check_file(struct call *call) {
    return services_of(call)->settings->security.acl_file[0] != '\0' ||
           call_fail(call, "ERR This server is not configured to use an ACL file. Set aclfile, or "
                           "keep users in the configuration with CONFIG REWRITE.");
}

static void load_command(struct call *call) {
    struct error error;
    if (check_file(call)) {
        call_reply_outcome(call, acl_load(acl_of(call), &error), &error);
    }
}

static void save_command(struct call *call) {
    struct buffer text = {0};
    struct error error;
    if (check_file(call)) {
        acl_describe(acl_of(call), &text);
        call_reply_outcome(call,
                           text_file_replace(services_of(call)->settings->security.acl_file,
                                             buffer_slice(&text), &error),
                           &error);
    }
    buffer_release(&text);
}

static void cat_command(struct call *call) {
    const struct command_table *commands = call->engine->commands;
    uint32_t category = call->count == 3 ? category_find(call->arguments[2]) : 0;
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
        return;
    }
    if (call->count == 3 && category == 0) {
        reply_error(call->reply, "ERR Unknown category '%.*s'",
                    SLICE_FORMAT(call->arguments[2], 128));
        return;
    }
    while (category == 0 && category_names[count] != NULL) {
        reply_text(call->reply, category_names[count++]);
    }
    for (size_t index = 0; index < command_table_count(commands); index++) {
        const struct command *command = command_table_at(commands, index);
        if ((command_categories(command) & category) != 0) {
            reply_text(call->reply, command->row->name);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

static void genpass_command(struct call *call) {
    int64_t bits = DEFAULT_PASSWORD_BITS;
    char digits[MAX_PASSWORD_BITS / 4];
    struct error error;
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
    } else if (call->count == 3 && !call_parse_integer(call, call->arguments[2], NULL, &bits)) {
        return;
    } else if (bits <= 0 || bits > MAX_PASSWORD_BITS) {
        call_fail(call, "ERR ACL GENPASS argument must be the number of bits for the output "
                        "password, a positive number up to 4096");
    } else if (!entropy_fill_hex(digits, sizeof digits, &error)) {
        call_reply_outcome(call, false, &error);
    } else {
        reply_bulk(call->reply, slice_of(digits, (size_t)(bits + 3) / 4));
    }
}

static void log_command(struct call *call) {
    int64_t count = DEFAULT_LOG_COUNT;
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
    } else if (call->count == 3 && slice_is(call->arguments[2], "reset")) {
        refusal_log_trim(&acl_of(call)->refusals, 0);
        reply_ok(call->reply);
    } else if (call->count == 2 || call_parse_integer(call, call->arguments[2], NULL, &count)) {
        refusal_log_reply(&acl_of(call)->refusals, call, count > 0 ? (size_t)count : 0);
    }
}

static void reply_verdict(struct call *call, const struct command *command,
                          struct verdict verdict) {
    struct buffer text = {0};
    if (verdict.denial == DENIED_NOTHING) {
        reply_ok(call->reply);
        return;
    }
    if (verdict.denial == DENIED_COMMAND) {
        buffer_printf(&text, "This user has no permissions to run the '%s' command",
                      command->row->name);
    } else {
        buffer_printf(&text, "This user has no permissions to access the '%.*s' %s",
                      SLICE_FORMAT_WHOLE(call->arguments[3 + verdict.argument]),
                      verdict.denial == DENIED_KEY ? "key" : "channel");
    }
    reply_bulk(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static void dryrun_command(struct call *call) {
    const struct slice *arguments = call->arguments + 3;
    size_t count = call->count - 3;
    const struct user *user = acl_find_user(acl_of(call), call->arguments[2]);
    const struct command *command = command_table_find(call->engine->commands, count, arguments);
    if (user == NULL) {
        reply_error(call->reply, "ERR User '%.*s' not found",
                    SLICE_FORMAT_WHOLE(call->arguments[2]));
    } else if (command == NULL) {
        reply_error(call->reply, "ERR Command '%.*s' not found", SLICE_FORMAT_WHOLE(arguments[0]));
    } else if (!command_accepts_count(command, count)) {
        reply_error(call->reply, ERROR_FORMAT_ARITY, command->row->name);
    } else {
        reply_verdict(call, command, user_check(user, command, count, arguments));
    }
}

static const struct command_row rows[] = {
    {
        .name = "acl",
        .arity = -2,
        .summary = "Manages users and what they may do.",
    },
    {
        .name = "acl|setuser",
        .handler = setuser_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .syntax = "username [rule [rule ...]]",
        .summary = "Creates or changes a user.",
    },
    {
        .name = "acl|getuser",
        .handler = getuser_command,
        .arity = 3,
        .flags = ADMIN_COMMAND,
        .syntax = "username",
        .summary = "Describes a user.",
    },
    {
        .name = "acl|deluser",
        .handler = deluser_command,
        .arity = -3,
        .flags = ADMIN_COMMAND,
        .syntax = "username [username ...]",
        .summary = "Deletes users, and closes their connections.",
    },
    {
        .name = "acl|list",
        .handler = list_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Returns the rules of every user.",
    },
    {
        .name = "acl|users",
        .handler = users_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Lists the users.",
    },
    {
        .name = "acl|whoami",
        .handler = whoami_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .summary = "Returns the user of this connection.",
    },
    {
        .name = "acl|load",
        .handler = load_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Replaces all users with those of the ACL file.",
    },
    {
        .name = "acl|save",
        .handler = save_command,
        .arity = 2,
        .flags = ADMIN_COMMAND,
        .summary = "Writes all users to the ACL file.",
    },
    {
        .name = "acl|cat",
        .handler = cat_command,
        .arity = -2,
        .flags = ANY_STATE_COMMAND,
        .syntax = "[category]",
        .summary = "Lists the categories, or the commands in one.",
    },
    {
        .name = "acl|genpass",
        .handler = genpass_command,
        .arity = -2,
        .flags = ANY_STATE_COMMAND,
        .syntax = "[bits]",
        .summary = "Makes a random password.",
    },
    {
        .name = "acl|log",
        .handler = log_command,
        .arity = -2,
        .flags = ADMIN_COMMAND,
        .syntax = "[count | RESET]",
        .summary = "Returns the latest refusals, or forgets them.",
    },
    {
        .name = "acl|dryrun",
        .handler = dryrun_command,
        .arity = -4,
        .flags = ADMIN_COMMAND,
        .syntax = "username command [argument [argument ...]]",
        .summary = "Tells whether a user may run a command.",
    },
    {
        .name = "acl|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family acl_family = COMMAND_FAMILY("server", rows);
