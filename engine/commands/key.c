// The commands that work on a key of any type.
#include "engine/commands/call.h"
#include "engine/commands/families.h"

#define ERROR_TEXT_SAME_KEY "ERR source and destination objects are the same"

static void del_command(struct call *call) {
    size_t deleted = 0;
    for (size_t index = 1; index < call->count; index++) {
        if (database_delete(call->database, call->arguments[index])) {
            call_changed(call, call->arguments[index], EVENT_GENERIC, "del");
            deleted++;
        }
    }
    reply_count(call->reply, deleted);
}

static void count_found(struct call *call,
                        struct entry *(*look_up)(struct database *database, struct slice key)) {
    size_t found = 0;
    for (size_t index = 1; index < call->count; index++) {
        found += look_up(call->database, call->arguments[index]) != NULL;
    }
    reply_count(call->reply, found);
}

static void exists_command(struct call *call) {
    count_found(call, database_peek);
}

static void touch_command(struct call *call) {
    count_found(call, database_read);
}

static void type_command(struct call *call) {
    const struct entry *entry = database_peek(call->database, call->arguments[1]);
    reply_status(call->reply, entry != NULL ? value_type_name(entry_type(entry)) : "none");
}

// The target key is missing.
static void relocate(struct call *call, struct entry *entry, struct database *target,
                     struct slice key) {
    uint32_t usage = entry_usage(entry);
    entry = entry_rebuild(database_take(call->database, entry), key, entry_expiry(entry));
    database_put(target, entry);
    entry_set_usage(entry, usage);
}

// Returns whether the key was renamed. It exists.
static bool rename_entry(struct call *call, struct entry *entry, bool replace) {
    struct slice from = call->arguments[1];
    struct slice to = call->arguments[2];
    if (slice_equal(from, to) || (!replace && database_find(call->database, to) != NULL)) {
        return false;
    }
    database_delete(call->database, to);
    relocate(call, entry, call->database, to);
    call_changed(call, from, EVENT_GENERIC, "rename_from");
    call_changed(call, to, EVENT_GENERIC, "rename_to");
    return true;
}

static void rename_command(struct call *call) {
    struct entry *entry = database_find(call->database, call->arguments[1]);
    if (entry != NULL || call_fail(call, ERROR_TEXT_NO_SUCH_KEY)) {
        rename_entry(call, entry, true);
        reply_ok(call->reply);
    }
}

static void renamenx_command(struct call *call) {
    struct entry *entry = database_find(call->database, call->arguments[1]);
    if (entry != NULL || call_fail(call, ERROR_TEXT_NO_SUCH_KEY)) {
        reply_integer(call->reply, rename_entry(call, entry, false));
    }
}

static void move_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct database *target = NULL;
    if (!call_check_standalone(call, "ERR MOVE is not allowed in cluster mode") ||
        !call_parse_database(call, call->arguments[2], &target) ||
        (target == call->database && !call_fail(call, ERROR_TEXT_SAME_KEY))) {
        return;
    }
    struct entry *entry = database_find(call->database, key);
    bool moves = entry != NULL && database_find(target, key) == NULL;
    if (moves) {
        relocate(call, entry, target, key);
        call_changed(call, key, EVENT_GENERIC, "move_from");
        database_changed(target, key, EVENT_GENERIC, "move_to");
    }
    reply_integer(call->reply, moves);
}

static bool parse_copy_options(struct call *call, struct database **target, bool *replace) {
    for (size_t index = 3; index < call->count; index++) {
        if (slice_is(call->arguments[index], "replace")) {
            *replace = true;
        } else if (!slice_is(call->arguments[index], "db") || index + 1 == call->count) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        } else if (!call_parse_database(call, call->arguments[++index], target)) {
            return false;
        }
    }
    if (*target != call->database) {
        return call_check_standalone(
            call, "ERR Copying to another database is not allowed in cluster mode");
    }
    return !slice_equal(call->arguments[1], call->arguments[2]) ||
           call_fail(call, ERROR_TEXT_SAME_KEY);
}

static void copy_command(struct call *call) {
    struct slice to = call->arguments[2];
    struct database *target = call->database;
    bool replace = false;
    if (!parse_copy_options(call, &target, &replace)) {
        return;
    }
    const struct entry *entry = database_read(call->database, call->arguments[1]);
    bool copies = entry != NULL && (replace || database_find(target, to) == NULL);
    if (copies) {
        database_delete(target, to);
        database_put(target, entry_copy(entry, to));
        call->changed = true;
        database_changed(target, to, EVENT_GENERIC, "copy_to");
    }
    reply_integer(call->reply, copies);
}

static const struct command_row rows[] = {
    {
        .name = "del",
        .handler = del_command,
        .arity = -2,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RM | KEY_DELETE)},
        .syntax = "key [key ...]",
        .summary = "Deletes keys. Large values are freed in the background.",
    },
    {
        .name = "unlink",
        .handler = del_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RM | KEY_DELETE)},
        .syntax = "key [key ...]",
        .summary = "The same as DEL.",
    },
    {
        .name = "exists",
        .handler = exists_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO)},
        .syntax = "key [key ...]",
        .summary = "Counts how many of the keys exist.",
    },
    {
        .name = "touch",
        .handler = touch_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO)},
        .syntax = "key [key ...]",
        .summary = "Marks keys as used, and counts those that exist.",
    },
    {
        .name = "type",
        .handler = type_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Returns the type of a key's value.",
    },
    {
        .name = "rename",
        .handler = rename_command,
        .arity = 3,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_UPDATE)},
        .syntax = "key newkey",
        .summary = "Renames a key, in place of whatever had the new name.",
    },
    {
        .name = "renamenx",
        .handler = renamenx_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_OW | KEY_INSERT)},
        .syntax = "key newkey",
        .summary = "Renames a key if the new name is free.",
    },
    {
        .name = "move",
        .handler = move_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key database",
        .summary = "Moves a key to another database, if its name is free there.",
    },
    {
        .name = "copy",
        .handler = copy_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS), KEY_AT(2, KEY_OW | KEY_UPDATE)},
        .syntax = "source destination [DB database] [REPLACE]",
        .summary = "Copies a key, with its expiry.",
    },
};

const struct command_family key_family = COMMAND_FAMILY("generic", rows);
