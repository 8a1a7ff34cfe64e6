#include "engine/commands/table.h"

#include <assert.h>

#include "engine/base/memory.h"

// Open addressing in a table that stays sparse. Its names are fixed, so a weak hash is safe.
enum {
    SLOT_COUNT = 2 * COMMAND_TABLE_CAPACITY,
    MAX_NAME_LENGTH = 64
};

struct command_table {
    size_t count;
    struct command commands[COMMAND_TABLE_CAPACITY];
    struct command *slots[SLOT_COUNT];
};

struct slice command_renames_undo(const struct command_renames *renames, struct slice name) {
    for (size_t index = renames->count; index-- > 0 && name.length > 0;) {
        struct slice to = renames->items[index].to;
        size_t same = 0;
        while (same < size_min(name.length, to.length) &&
               ascii_lower(name.data[same]) == ascii_lower(to.data[same])) {
            same++;
        }
        name = same == name.length && same == to.length ? renames->items[index].from : name;
    }
    return name;
}

struct command_table *command_table_create(void) {
    return memory_allocate_zeroed(1, sizeof(struct command_table));
}

static void release_name(struct command *command) {
    if (command->name != command->row->name) {
        memory_free((char *)command->name);
    }
}

void command_table_destroy(struct command_table *table) {
    for (size_t index = 0; index < table->count; index++) {
        release_name(&table->commands[index]);
    }
    memory_free(table);
}

// The slot that holds `name`, or the free one where it belongs.
static size_t slot_for(const struct command_table *table, struct slice name) {
    size_t hash = 0;
    for (size_t index = 0; index < size_min(name.length, MAX_NAME_LENGTH); index++) {
        hash = hash * 31 + ((unsigned char)name.data[index] | ('a' - 'A'));
    }
    size_t slot = hash % SLOT_COUNT;
    while (table->slots[slot] != NULL && !slice_is(name, table->slots[slot]->name)) {
        slot = (slot + 1) % SLOT_COUNT;
    }
    return slot;
}

static struct command *find_top_level(const struct command_table *table, struct slice name) {
    return table->slots[slot_for(table, name)];
}

static struct command *find_subcommand(const struct command *holder, struct slice name) {
    size_t prefix = strlen(holder->row->name) + 1;
    struct command *command = holder->first_subcommand;
    while (command != NULL && !slice_is(name, command->row->name + prefix)) {
        command = command->next_subcommand;
    }
    return command;
}

static void add_subcommand(struct command *holder, struct command *command) {
    assert(holder != NULL);
    struct command **link = &holder->first_subcommand;
    while (*link != NULL) {
        link = &(*link)->next_subcommand;
    }
    *link = command;
    command->parent = holder;
}

void command_table_add(struct command_table *table, const struct command_family *family) {
    for (size_t index = 0; index < family->count; index++) {
        const struct command_row *row = &family->rows[index];
        struct slice name = slice_of_text(row->name);
        assert(table->count < COMMAND_TABLE_CAPACITY &&
               command_table_find_name(table, name) == NULL);
        struct command *command = &table->commands[table->count];
        *command = (struct command){
            .row = row, .group = family->group, .name = row->name, .index = table->count++};
        size_t holder_length = strcspn(row->name, "|");
        if (holder_length < name.length) {
            add_subcommand(find_top_level(table, slice_of(row->name, holder_length)), command);
        } else {
            table->slots[slot_for(table, name)] = command;
        }
    }
}

bool command_table_rename(struct command_table *table, struct slice from, struct slice to,
                          struct error *error) {
    struct command *renamed = find_top_level(table, from);
    if (renamed == NULL || find_top_level(table, to) != NULL) {
        return error_set(error, ERROR_INVALID,
                         renamed == NULL ? "there is no command %s"
                                         : "there is a command %s already",
                         slice_quote(renamed == NULL ? from : to).text);
    }
    char *name = memory_allocate_zeroed(to.length + 1, 1);
    for (size_t index = 0; index < to.length; index++) {
        name[index] = ascii_lower(to.data[index]);
    }
    release_name(renamed);
    renamed->name = name;
    memset(table->slots, 0, sizeof table->slots);
    for (struct command *command = table->commands; command < table->commands + table->count;
         command++) {
        if (command->parent == NULL && command->name[0] != '\0') {
            table->slots[slot_for(table, slice_of_text(command->name))] = command;
        }
    }
    return true;
}

static struct command *descend(struct command *command, size_t count,
                               const struct slice *arguments) {
    if (command == NULL || command->first_subcommand == NULL || count < 2) {
        return command;
    }
    return find_subcommand(command, arguments[1]);
}

struct command *command_table_find(const struct command_table *table, size_t count,
                                   const struct slice *arguments) {
    return descend(find_top_level(table, arguments[0]), count, arguments);
}

struct command *command_table_find_unrenamed(const struct command_table *table, size_t count,
                                             const struct slice *arguments) {
    struct command *command = find_top_level(table, arguments[0]);
    if (command != NULL && command->name == command->row->name) {
        return descend(command, count, arguments);
    }
    for (size_t index = 0; index < table->count; index++) {
        command = command_table_at(table, index);
        if (command->parent == NULL && slice_is(arguments[0], command->row->name)) {
            return descend(command, count, arguments);
        }
    }
    return NULL;
}

// The transaction commands and SELECT frame the others, and PING and REPLCONF keep a link alive.
static bool may_be_passed_on(const struct command *command, size_t count) {
    static const char *const framing[] = {"multi", "exec", "select", "ping", "replconf"};
    if (command == NULL || !command_accepts_count(command, count)) {
        return false;
    }
    for (size_t index = 0; index < COUNT_OF(framing); index++) {
        if (strcmp(command->row->name, framing[index]) == 0) {
            return true;
        }
    }
    return (command->row->flags & (COMMAND_WRITE | COMMAND_MAY_WRITE | COMMAND_FORWARDED)) != 0;
}

struct command *command_table_find_foreign(const struct command_table *table, size_t count,
                                           const struct slice *arguments, const char **doubt) {
    struct command *typed = command_table_find(table, count, arguments);
    if (typed != NULL && typed->parent == NULL && typed->name == typed->row->name) {
        return typed;
    }
    struct command *own = command_table_find_unrenamed(table, count, arguments);
    if (typed == NULL || own == NULL || typed->row->handler == own->row->handler) {
        return typed != NULL ? typed : own;
    }
    if (!may_be_passed_on(typed, count)) {
        return own;
    }
    if (may_be_passed_on(own, count)) {
        *doubt = "it has a name that rename-command has taken from one write and given to another";
    }
    return typed;
}

struct command *command_table_find_name(const struct command_table *table, struct slice name) {
    const char *bar = memchr(name.data, '|', name.length);
    if (bar == NULL) {
        return find_top_level(table, name);
    }
    size_t holder_length = (size_t)(bar - name.data);
    const struct command *holder = find_top_level(table, slice_of(name.data, holder_length));
    return holder != NULL ? find_subcommand(holder, slice_skip(name, holder_length + 1)) : NULL;
}

size_t command_table_count(const struct command_table *table) {
    return table->count;
}

struct command *command_table_at(const struct command_table *table, size_t index) {
    return (struct command *)&table->commands[index];
}
