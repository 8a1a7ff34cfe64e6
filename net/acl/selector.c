// The rules that make a selector. selector_check.c applies it to requests.
#include "net/acl/selector.h"

#include <ctype.h>

#include "engine/base/glob.h"
#include "net/acl/command_names.h"
#include "net/acl/name_list.h"

#define SYNTAX_ERROR "Syntax error"
#define UNKNOWN_NAME "Unknown command or category name in ACL"

static struct buffer copy_of(const struct buffer *buffer) {
    struct buffer copy = {0};
    buffer_append(&copy, buffer_slice(buffer));
    return copy;
}

struct selector selector_copy(const struct selector *selector) {
    struct selector copy = *selector;
    copy.command_rules = copy_of(&selector->command_rules);
    copy.first_arguments = copy_of(&selector->first_arguments);
    copy.keys = copy_of(&selector->keys);
    copy.channels = copy_of(&selector->channels);
    return copy;
}

void selector_release(struct selector *selector) {
    buffer_release(&selector->command_rules);
    buffer_release(&selector->first_arguments);
    buffer_release(&selector->keys);
    buffer_release(&selector->channels);
}

static void forget_first_arguments(struct selector *selector, const struct command *command) {
    struct buffer kept = {0};
    size_t length = strlen(command->row->name);
    NAME_LIST_EACH(name, &selector->first_arguments) {
        if (strncmp(name, command->row->name, length) != 0 || name[length] != '|') {
            name_list_add(&kept, slice_of_text(name));
        }
    }
    buffer_release(&selector->first_arguments);
    selector->first_arguments = kept;
}

static void set_command(struct selector *selector, const struct command *command, bool allowed) {
    selector->allowed[command->index] = allowed;
    forget_first_arguments(selector, command);
    for (command = command->first_subcommand; command != NULL; command = command->next_subcommand) {
        selector->allowed[command->index] = allowed;
    }
}

static void set_all_commands(struct selector *selector, bool allowed) {
    memset(selector->allowed, allowed, sizeof selector->allowed);
    selector->starts_from_all = allowed;
    selector->command_rules.length = 0;
    selector->first_arguments.length = 0;
}

static const char *set_category(struct selector *selector, const struct command_table *commands,
                                struct slice name, bool allowed) {
    uint32_t category = category_find(name);
    for (size_t index = 0; index < command_table_count(commands); index++) {
        const struct command *command = command_table_at(commands, index);
        if ((command_categories(command) & category) != 0) {
            set_command(selector, command, allowed);
        }
    }
    return category != 0 ? NULL : UNKNOWN_NAME;
}

// By its own name, so that rename-command changes no permission.
static const struct command *find_command(const struct command_table *commands, struct slice name) {
    for (size_t index = 0; index < command_table_count(commands); index++) {
        if (slice_is(name, command_table_at(commands, index)->row->name)) {
            return command_table_at(commands, index);
        }
    }
    return NULL;
}

static const char *set_named_command(struct selector *selector,
                                     const struct command_table *commands, struct slice name,
                                     bool allowed) {
    const struct command *command = find_command(commands, name);
    if (command != NULL) {
        set_command(selector, command, allowed);
        return NULL;
    }
    const char *bar = memrchr(name.data, '|', name.length);
    if (bar != NULL && allowed) {
        command = find_command(commands, slice_of(name.data, (size_t)(bar - name.data)));
    }
    if (command == NULL || command->first_subcommand != NULL) {
        return UNKNOWN_NAME;
    }
    if (command->parent != NULL) {
        return "Allowing first-arg of a subcommand is not supported";
    }
    if (bar == name.data + name.length - 1) {
        return SYNTAX_ERROR;
    }
    if (name_list_find(&selector->first_arguments, 0, name) == NULL) {
        name_list_add(&selector->first_arguments, name);
    }
    return NULL;
}

static const char *apply_command_rule(struct selector *selector,
                                      const struct command_table *commands, struct slice given) {
    struct buffer lower = {0};
    for (size_t index = 0; index < given.length; index++) {
        buffer_append_byte(&lower, ascii_lower(given.data[index]));
    }
    struct slice name = slice_skip(buffer_slice(&lower), 1);
    bool allowed = given.data[0] == '+';
    const char *problem = name.length > 0 && name.data[0] == '@'
                              ? set_category(selector, commands, slice_skip(name, 1), allowed)
                              : set_named_command(selector, commands, name, allowed);
    if (problem == NULL) {
        // The new rule undoes all that an older one about the same name did.
        name_list_remove(&selector->command_rules,
                         name_list_find(&selector->command_rules, 1, name));
        name_list_add(&selector->command_rules, buffer_slice(&lower));
    }
    buffer_release(&lower);
    return problem;
}

// "~pattern", or "%R~", "%W~" or "%RW~" and a pattern.
static const char *apply_key_rule(struct selector *selector, struct slice rule) {
    const char *tilde = memchr(rule.data, '~', rule.length);
    int access = tilde == rule.data ? ACCESS_BOTH : 0;
    for (const char *letter = rule.data + 1; tilde != NULL && letter < tilde; letter++) {
        if (ascii_upper(*letter) != 'R' && ascii_upper(*letter) != 'W') {
            return SYNTAX_ERROR;
        }
        access |= ascii_upper(*letter) == 'R' ? ACCESS_READ : ACCESS_WRITE;
    }
    if (selector->has_all_keys) {
        return "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does "
               "not have any effect. Try 'resetkeys' to start with an empty list of patterns";
    }
    if (access == 0) {
        return SYNTAX_ERROR;
    }
    struct slice pattern = slice_skip(rule, (size_t)(tilde - rule.data) + 1);
    char *known = name_list_find(&selector->keys, 1, pattern);
    if (known != NULL) {
        known[0] = (char)(known[0] | access);
    } else {
        buffer_append_byte(&selector->keys, access);
        name_list_add(&selector->keys, pattern);
    }
    return NULL;
}

static const char *apply_channel_rule(struct selector *selector, struct slice pattern) {
    if (selector->has_all_channels) {
        return "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and "
               "does not have any effect. Try 'resetchannels' to start with an empty list of "
               "channels";
    }
    if (name_list_find(&selector->channels, 0, pattern) == NULL) {
        name_list_add(&selector->channels, pattern);
    }
    return NULL;
}

static bool apply_keyword(struct selector *selector, struct slice rule) {
    if (slice_is(rule, "allkeys") || slice_is(rule, "~*") || slice_is(rule, "resetkeys")) {
        selector->has_all_keys = !slice_is(rule, "resetkeys");
        selector->keys.length = 0;
    } else if (slice_is(rule, "allchannels") || slice_is(rule, "&*") ||
               slice_is(rule, "resetchannels")) {
        selector->has_all_channels = !slice_is(rule, "resetchannels");
        selector->channels.length = 0;
    } else if (slice_is(rule, "allcommands") || slice_is(rule, "+@all")) {
        set_all_commands(selector, true);
    } else if (slice_is(rule, "nocommands") || slice_is(rule, "-@all")) {
        set_all_commands(selector, false);
    } else {
        return false;
    }
    return true;
}

const char *selector_apply(struct selector *selector, const struct command_table *commands,
                           struct slice rule) {
    if (apply_keyword(selector, rule)) {
        return NULL;
    }
    if (rule.length == 0 || acl_has_separator(rule)) {
        return SYNTAX_ERROR;
    }
    if (!glob_is_affordable(rule)) {
        return GLOB_TOO_COSTLY;
    }
    switch (rule.data[0]) {
    case '+':
    case '-':
        return apply_command_rule(selector, commands, rule);
    case '~':
    case '%':
        return apply_key_rule(selector, rule);
    case '&':
        return apply_channel_rule(selector, slice_skip(rule, 1));
    default:
        return SYNTAX_ERROR;
    }
}

bool acl_has_separator(struct slice text) {
    for (size_t index = 0; index < text.length; index++) {
        if (text.data[index] == '\0' || isspace((unsigned char)text.data[index])) {
            return true;
        }
    }
    return false;
}

void selector_describe_commands(const struct selector *selector, struct buffer *text) {
    buffer_printf(text, "%c@all", selector->starts_from_all ? '+' : '-');
    NAME_LIST_EACH(rule, &selector->command_rules) {
        buffer_printf(text, " %s", rule);
    }
}

void selector_describe_keys(const struct selector *selector, struct buffer *text) {
    static const char *const prefixes[] = {
        [ACCESS_READ] = "%R~", [ACCESS_WRITE] = "%W~", [ACCESS_BOTH] = "~"};
    buffer_printf(text, "%s", selector->has_all_keys ? "~*" : "");
    NAME_LIST_EACH(key, &selector->keys) {
        // "~*" would be read back as allkeys, after which no pattern may follow.
        bool is_like_allkeys = key[0] == ACCESS_BOTH && strcmp(key + 1, "*") == 0;
        buffer_printf(text, "%s%s%s", key == selector->keys.data ? "" : " ",
                      is_like_allkeys ? "%RW~" : prefixes[(int)key[0]], key + 1);
    }
}

void selector_describe_channels(const struct selector *selector, struct buffer *text) {
    buffer_printf(text, "%s", selector->has_all_channels ? "&*" : "");
    NAME_LIST_EACH(channel, &selector->channels) {
        buffer_printf(text, "%s&%s", channel == selector->channels.data ? "" : " ", channel);
    }
}

void selector_describe(const struct selector *selector, struct buffer *text) {
    size_t start = text->length;
    selector_describe_keys(selector, text);
    buffer_printf(text, "%s", text->length > start ? " " : "");
    if (!selector->has_all_channels) {
        buffer_printf(text, "resetchannels%s", selector->channels.length > 0 ? " " : "");
    }
    selector_describe_channels(selector, text);
    buffer_append_byte(text, ' ');
    selector_describe_commands(selector, text);
}
