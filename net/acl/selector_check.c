// Whether a selector allows a request.
#include "engine/base/glob.h"
#include "net/acl/name_list.h"
#include "net/acl/selector.h"

struct key_check {
    const struct selector *selector;
    const struct slice *arguments;
    size_t denied; // the first such argument, or 0
};

static bool allows_command(const struct selector *selector, const struct command *command,
                           size_t count, const struct slice *arguments) {
    if (selector->allowed[command->index] || (command->row->flags & COMMAND_NO_AUTH) != 0) {
        return true;
    }
    size_t length = strlen(command->row->name);
    NAME_LIST_EACH(name, &selector->first_arguments) {
        if (count > 1 && strncmp(name, command->row->name, length) == 0 && name[length] == '|' &&
            slice_is(arguments[1], name + length + 1)) {
            return true;
        }
    }
    return false;
}

static void check_key(void *context, size_t index, uint32_t flags) {
    struct key_check *check = context;
    int needed = ((flags & KEY_ACCESS) != 0 ? ACCESS_READ : 0) |
                 ((flags & (KEY_INSERT | KEY_UPDATE | KEY_DELETE)) != 0 ? ACCESS_WRITE : 0);
    if (check->denied != 0 || (flags & KEY_NOT_KEY) != 0) {
        return;
    }
    NAME_LIST_EACH(key, &check->selector->keys) {
        if ((key[0] & needed) == needed &&
            glob_match(slice_of_text(key + 1), check->arguments[index])) {
            return;
        }
    }
    check->denied = index;
}

// A pattern to subscribe to must be one of the selector's own, not just match one.
bool selector_allows_channel(const struct selector *selector, struct slice name, bool is_pattern) {
    NAME_LIST_EACH(channel, &selector->channels) {
        if ((is_pattern ? slice_equal : glob_match)(slice_of_text(channel), name)) {
            return true;
        }
    }
    return selector->has_all_channels;
}

// The first argument that names a forbidden channel, or 0.
static size_t find_denied_channel(const struct selector *selector, const struct command *command,
                                  size_t count, const struct slice *arguments) {
    struct slice name = slice_of_text(command->row->name);
    bool is_pattern = slice_is(name, "psubscribe");
    if (slice_is(name, "publish") || slice_is(name, "spublish")) {
        count = 2;
    } else if (!is_pattern && !slice_is(name, "subscribe") && !slice_is(name, "ssubscribe")) {
        return 0;
    }
    for (size_t index = 1; index < count; index++) {
        if (!selector_allows_channel(selector, arguments[index], is_pattern)) {
            return index;
        }
    }
    return 0;
}

struct verdict selector_check(const struct selector *selector, const struct command *command,
                              size_t count, const struct slice *arguments) {
    if (!allows_command(selector, command, count, arguments)) {
        return (struct verdict){DENIED_COMMAND, 0};
    }
    struct key_check check = {selector, arguments, 0};
    if (!selector->has_all_keys) {
        // Arguments that do not fit the key specifications make the command itself fail.
        (void)command_visit_keys(command, count, arguments, check_key, &check);
    }
    if (check.denied != 0) {
        return (struct verdict){DENIED_KEY, check.denied};
    }
    size_t channel = !selector->has_all_channels && (command->row->flags & COMMAND_PUBSUB) != 0
                         ? find_denied_channel(selector, command, count, arguments)
                         : 0;
    return (struct verdict){channel != 0 ? DENIED_CHANNEL : DENIED_NOTHING, channel};
}

bool selector_may_read_all_keys(const struct selector *selector) {
    const char *star = name_list_find(&selector->keys, 1, SLICE("*"));
    return selector->has_all_keys || (star != NULL && (star[0] & ACCESS_READ) != 0);
}
