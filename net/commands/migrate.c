// MIGRATE: sends keys to another server with RESTORE. serving/migration.h does the work.
#include "net/cluster/state.h"
#include "net/commands/families.h"
#include "net/commands/services.h"

enum {
    DEFAULT_TIMEOUT = 1000,
    FIRST_OPTION = 6,
};

// How many values follow the option.
static size_t option_width(struct slice option) {
    return slice_is(option, "auth2") ? 2 : slice_is(option, "auth");
}

static bool parse_options(struct call *call, struct migration_order *order) {
    const struct slice *arguments = call->arguments;
    for (size_t index = FIRST_OPTION; index < call->count; index++) {
        size_t width = option_width(arguments[index]);
        if (slice_is(arguments[index], "copy")) {
            order->keeps_keys = true;
        } else if (slice_is(arguments[index], "replace")) {
            order->replaces = true;
        } else if (width > 0 && index + width < call->count) {
            memcpy(&order->destination.credentials[1], &arguments[index + 1],
                   width * sizeof *arguments);
            order->destination.credential_count = width + 1;
            client_hide_arguments(call, index + 1, index + 1 + width);
            index += width;
        } else if (slice_is(arguments[index], "keys")) {
            order->keys = &arguments[index + 1];
            order->key_count = call->count - index - 1;
            return arguments[3].length == 0 ||
                   call_fail(call, "ERR When using MIGRATE KEYS option, the key argument must be "
                                   "set to the empty string");
        } else {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return true;
}

static void find_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                      void *context) {
    size_t index = FIRST_OPTION;
    while (index < count && !slice_is(arguments[index], "keys")) {
        index += 1 + option_width(arguments[index]);
    }
    if (index >= count) {
        visit(context, 3, KEY_RW | KEY_ACCESS | KEY_DELETE);
    }
    while (++index < count) {
        visit(context, index, KEY_RW | KEY_ACCESS | KEY_DELETE);
    }
}

static void migrate_command(struct call *call) {
    const struct services *services = services_of(call);
    struct migration_order order = {.destination = {.host = call->arguments[1],
                                                    .port = call->arguments[2],
                                                    .credentials = {SLICE("AUTH")}},
                                    .doubts = services->cluster != NULL ? &services->cluster->doubts
                                                                        : NULL,
                                    .keys = &call->arguments[3],
                                    .key_count = 1};
    struct destination *destination = &order.destination;
    if (parse_options(call, &order) &&
        call_parse_integer(call, call->arguments[5], NULL, &destination->timeout) &&
        call_parse_integer(call, call->arguments[4], NULL, &destination->database)) {
        destination->timeout = destination->timeout > 0 ? destination->timeout : DEFAULT_TIMEOUT;
        migrator_start(services->migrator, call, &order);
    }
}

static const struct command_row rows[] = {
    {
        .name = "migrate",
        .handler = migrate_command,
        .arity = -6,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .keys = {KEY_AT(3, KEY_RW | KEY_ACCESS | KEY_DELETE),
                 {.layout = KEYS_RANGE,
                  .flags = KEY_RW | KEY_ACCESS | KEY_DELETE | KEY_INCOMPLETE,
                  .keyword = "KEYS",
                  .start = -2,
                  .last = -1,
                  .step = 1}},
        .find_keys = find_keys,
        .syntax = "host port key database timeout [COPY] [REPLACE] [AUTH password | AUTH2 username "
                  "password] [KEYS key [key ...]]",
        .summary = "Moves or copies keys to another server.",
    },
};

const struct command_family migrate_family = COMMAND_FAMILY("generic", rows);
