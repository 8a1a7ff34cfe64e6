// The commands that one engine knows, by name.
#pragma once

#include "engine/base/error.h"
#include "engine/commands/command.h"

enum {
    COMMAND_TABLE_CAPACITY = 1024
};

struct command_table;

// The rename-command lines of a configuration, in their order.
struct command_renames {
    size_t count;
    const struct command_rename {
        struct slice from;
        struct slice to;
    } * items;
};

// What the command that answers to `name` was called before.
struct slice command_renames_undo(const struct command_renames *renames, struct slice name);

struct command_table *command_table_create(void);
void command_table_destroy(struct command_table *table);
// A family may add subcommands to a holder of an earlier one.
void command_table_add(struct command_table *table, const struct command_family *family);
// Makes a command answer to another name, or to none if that is empty. The log keeps its own name.
bool command_table_rename(struct command_table *table, struct slice from, struct slice to,
                          struct error *error);

// The command or subcommand that a request names, in any case. NULL if there is none.
struct command *command_table_find(const struct command_table *table, size_t count,
                                   const struct slice *arguments);
// The same by the names that it had before any renaming, as the log has them.
struct command *command_table_find_unrenamed(const struct command_table *table, size_t count,
                                             const struct slice *arguments);
// The same by either name. Redis passes a client's command on under the name that was typed, and
// one that it makes up itself under the first. Sets `doubt` if the name could mean two commands.
struct command *command_table_find_foreign(const struct command_table *table, size_t count,
                                           const struct slice *arguments, const char **doubt);
// By the name of its row, such as "get" or "object|encoding", in any case.
struct command *command_table_find_name(const struct command_table *table, struct slice name);
// All commands and subcommands.
size_t command_table_count(const struct command_table *table);
struct command *command_table_at(const struct command_table *table, size_t index);
