// The function of store.h that finds out which keys a request is about to touch.
#include "engine/session.h"
#include "storage/store_private.h"

struct preparation {
    struct store *store;
    struct database *database;
    const struct slice *arguments;
    bool is_ready;
};

static void prepare_key(void *context, size_t index, uint32_t key_flags) {
    struct preparation *preparation = context;
    if ((key_flags & KEY_NOT_KEY) == 0 &&
        !restart_prepare_key(&preparation->store->restart, preparation->database,
                             preparation->arguments[index])) {
        preparation->is_ready = false;
    }
}

static void prepare_command(struct preparation *preparation, const struct command *command,
                            size_t count, const struct slice *arguments) {
    struct engine *engine = preparation->store->engine;
    int64_t number = 0;
    preparation->arguments = arguments;
    if (strcmp(command->row->name, "select") != 0) {
        (void)command_visit_keys(command, count, arguments, prepare_key, preparation);
    } else if (number_parse_integer(arguments[1], &number) && number >= 0 &&
               number < engine->settings.database_count) {
        preparation->database = &engine->databases[number];
    }
}

bool store_prepare_keys(struct store *store, const struct session *session,
                        const struct command *command, size_t count,
                        const struct slice *arguments) {
    if (!store_is_warming_up(store)) {
        return true;
    }
    uint32_t flags = session_flags_to_run(session, command);
    if (flags == 0 || !command_accepts_count(command, count)) {
        return true;
    }
    if ((flags & COMMAND_WHOLE_KEYSPACE) != 0) {
        return false;
    }
    struct preparation preparation = {store, session->database, arguments, true};
    const struct transaction *transaction = &session->transaction;
    prepare_command(&preparation, command, count, arguments);
    for (size_t index = 0; (flags & COMMAND_RUNS_QUEUE) != 0 && index < transaction->count;
         index++) {
        const struct queued_command *queued = &transaction->commands[index];
        prepare_command(&preparation, queued->command, queued->count, queued->arguments);
    }
    return preparation.is_ready;
}
