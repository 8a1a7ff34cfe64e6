#include "storage/replay/deferral.h"

#include "engine/engine.h"
#include "storage/snapshot/patcher.h"

#define LARGEST_PATCH (TEXT_MAX_LENGTH / 2)

static bool is_named(const struct command *command, const char *name) {
    return strcmp(command->row->name, name) == 0;
}

static bool take_command(struct patch_set *patches, const struct database *database,
                         const struct command *command, struct slice key, struct slice bytes) {
    struct patch *patch = patch_set_obtain(patches, database->contents.backing.origin, key);
    if (bytes.length > LARGEST_PATCH - patch->commands->length) {
        return false;
    }
    if (patch->commands->length == 0) {
        patch->type = (uint8_t)patch_value_type(command->row);
    }
    patch_set_add_command(patches, patch, database->engine->now, bytes);
    return true;
}

// Every expiry is in the log as one of these two.
static bool take_expiry(struct patch_set *patches, int origin, const struct command *command,
                        const struct argument_list *arguments) {
    int64_t expiry = NO_EXPIRY;
    if (!(is_named(command, "persist") ||
          (is_named(command, "pexpireat") && arguments->count == 3 &&
           number_parse_integer(arguments->items[2], &expiry) && expiry >= 0))) {
        return false;
    }
    struct patch *patch = patch_set_obtain(patches, origin, arguments->items[1]);
    patch->sets_expiry = true;
    patch->expiry = expiry;
    return true;
}

// RENAMENX is in the log only where it has renamed.
static bool take_rename(struct patch_set *patches, struct database *database,
                        const struct command *command, const struct argument_list *arguments) {
    if (!(is_named(command, "rename") || is_named(command, "renamenx")) ||
        slice_equal(arguments->items[1], arguments->items[2])) {
        return false;
    }
    patch_set_rename(patches, database->contents.backing.origin, arguments->items[1],
                     arguments->items[2]);
    database_delete(database, arguments->items[1]);
    database_delete(database, arguments->items[2]);
    backing_unbury(database, arguments->items[2]);
    return true;
}

bool deferral_take(void *patch_set, const struct applier *applier, const struct command *command,
                   struct slice bytes) {
    const struct argument_list *arguments = &applier->arguments;
    struct database *database = applier->session.database;
    int origin = database->contents.backing.origin;
    if (origin == NO_ORIGIN || command == NULL || arguments->count < 2 ||
        !command_accepts_count(command, arguments->count)) {
        return false;
    }
    if ((command->row->categories & CATEGORY_KEYSPACE) != 0) {
        return !is_named(command, "del") && !backing_overrides(database, arguments->items[1]) &&
               (take_expiry(patch_set, origin, command, arguments) ||
                take_rename(patch_set, database, command, arguments));
    }
    size_t index = patch_key_index(command->row, arguments->count);
    return index > 0 && !backing_overrides(database, arguments->items[index]) &&
           take_command(patch_set, database, command, arguments->items[index], bytes);
}

bool deferral_take_without_notes(void *patch_set, const struct applier *applier,
                                 const struct command *command, struct slice bytes) {
    return command != NULL && !is_named(command, "pexpireat") && !is_named(command, "persist") &&
           deferral_take(patch_set, applier, command, bytes);
}
