#include "net/serving/moving_keys.h"

struct search {
    const struct dict *names;
    const struct slice *arguments;
    bool has_keys;
    bool names_one;
};

static void look_at_key(void *context, size_t index, uint32_t key_flags) {
    (void)key_flags;
    struct search *search = context;
    search->has_keys = true;
    search->names_one |= dict_find(search->names, search->arguments[index]) != NULL;
}

bool moving_keys_hold_command(const struct dict *names, const struct command *command, size_t count,
                              const struct slice *arguments) {
    if (command == NULL || !command_accepts_count(command, count)) {
        return false;
    }
    const struct command_row *row = command->row;
    struct search search = {.names = names, .arguments = arguments};
    (void)command_visit_keys(command, count, arguments, look_at_key, &search);
    bool is_script = (row->categories & CATEGORY_SCRIPTING) != 0;
    return search.names_one || ((row->flags & COMMAND_WRITE) != 0 && !search.has_keys) ||
           ((row->flags & COMMAND_MAY_WRITE) != 0 && is_script) ||
           strcmp(row->name, "migrate") == 0; // there is one move at a time
}

bool moving_keys_hold_request(const struct dict *names, const struct session *session,
                              const struct command *command,
                              const struct argument_list *arguments) {
    uint32_t flags = session_flags_to_run(session, command);
    if ((flags & COMMAND_RUNS_QUEUE) == 0) {
        return flags != 0 &&
               moving_keys_hold_command(names, command, arguments->count, arguments->items);
    }
    for (size_t index = 0; index < session->transaction.count; index++) {
        const struct queued_command *queued = &session->transaction.commands[index];
        if (moving_keys_hold_command(names, queued->command, queued->count, queued->arguments)) {
            return true;
        }
    }
    return false;
}
