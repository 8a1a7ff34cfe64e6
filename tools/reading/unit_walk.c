#include "tools/reading/unit_walk.h"

#include "engine/base/number.h"
#include "engine/commands/table.h"

void unit_walk_open(struct unit_walk *walk, struct command_renames renames) {
    struct engine_settings settings = engine_settings_default();
    *walk = (struct unit_walk){.engine = engine_create(&settings), .renames = renames};
}

void unit_walk_close(struct unit_walk *walk) {
    argument_list_release(&walk->arguments);
    engine_destroy(walk->engine);
    walk->engine = NULL;
}

static void identify(struct unit_walk *walk) {
    struct slice *arguments = walk->arguments.items;
    struct slice as_sent = arguments[0];
    walk->name = arguments[0] = command_renames_undo(&walk->renames, as_sent);
    walk->command = command_table_find(walk->engine->commands, walk->arguments.count, arguments);
    arguments[0] = as_sent;
    if (walk->command != NULL && !command_accepts_count(walk->command, walk->arguments.count)) {
        walk->command = NULL;
    }
}

bool unit_walk_run(struct unit_walk *walk, const struct history *history,
                   const struct wal_unit *unit, void (*visit)(void *context), void *context,
                   struct error *error) {
    const struct argument_list *arguments = &walk->arguments;
    walk->database = (uint64_t)unit->database;
    for (struct slice rest = unit->commands; rest.length > 0;) {
        if (resp_read_command(&rest, &walk->arguments) != RESP_COMPLETE) {
            error_set(error, ERROR_DAMAGED, "its commands are not valid RESP");
            return history_blame(history, error);
        }
        identify(walk);
        if (!(arguments->count == 2 && slice_is(walk->name, "select") &&
              number_parse_unsigned(arguments->items[1], &walk->database))) {
            visit(context);
        }
    }
    return true;
}

// A word that is no number could mean any database.
static uint64_t database_named(struct slice word) {
    uint64_t database = 0;
    return number_parse_unsigned(word, &database) ? database : EVERY_DATABASE;
}

// The key specifications know nothing of databases.
static bool reach_other_databases(const struct unit_walk *walk,
                                  const struct reach_visitor *visitor) {
    const struct slice *arguments = walk->arguments.items;
    size_t count = walk->arguments.count;
    if (slice_is(walk->name, "flushall") || slice_is(walk->name, "flushdb")) {
        visitor->database(visitor->context,
                          slice_is(walk->name, "flushdb") ? walk->database : EVERY_DATABASE);
        return true;
    }
    if (count == 3 && slice_is(walk->name, "swapdb")) {
        visitor->database(visitor->context, database_named(arguments[1]));
        visitor->database(visitor->context, database_named(arguments[2]));
        return true;
    }
    if (count == 3 && slice_is(walk->name, "move")) {
        visitor->key(visitor->context, walk->database, arguments[1], true);
        visitor->key(visitor->context, database_named(arguments[2]), arguments[1], true);
        return true;
    }
    for (size_t index = count - 1; index > 3 && slice_is(walk->name, "copy"); index--) {
        if (slice_is(arguments[index - 1], "db")) {
            visitor->key(visitor->context, walk->database, arguments[1], false);
            visitor->key(visitor->context, database_named(arguments[index]), arguments[2], true);
            return true;
        }
    }
    return false;
}

struct named_keys {
    const struct unit_walk *walk;
    const struct reach_visitor *visitor;
};

// XREADGROUP's keys count as read only, although it changes their groups. PFCOUNT's count as
// written, although it changes only a cache.
static void reach_named_key(void *context, size_t index, uint32_t key_flags) {
    const struct named_keys *keys = context;
    const struct unit_walk *walk = keys->walk;
    bool is_written = slice_is(walk->name, "xreadgroup") ||
                      ((key_flags & KEY_RO) == 0 && !slice_is(walk->name, "pfcount"));
    keys->visitor->key(keys->visitor->context, walk->database, walk->arguments.items[index],
                       is_written);
}

void unit_walk_reach(const struct unit_walk *walk, const struct reach_visitor *visitor) {
    struct named_keys keys = {walk, visitor};
    size_t count = walk->arguments.count;
    bool is_known =
        reach_other_databases(walk, visitor) ||
        (walk->command != NULL &&
         command_visit_keys(walk->command, count, walk->arguments.items, reach_named_key, &keys));
    if (!is_known && count > 1) {
        reach_named_key(&keys, 1, KEY_RW);
    }
}
