#include "net/commands/reference.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "net/commands/families.h"

static int compare(const void *left, const void *right) {
    const struct command *first = left;
    const struct command *second = right;
    int order = strcmp(first->group, second->group);
    return order != 0 ? order : strcmp(first->row->name, second->row->name);
}

static void append_row(struct buffer *text, const struct command *command) {
    const struct command_row *row = command->row;
    buffer_printf(text, "| `%s%s", command_title(command).text, row->syntax != NULL ? " " : "");
    for (const char *letter = row->syntax; letter != NULL && *letter != '\0'; letter++) {
        buffer_printf(text, "%s%c", *letter == '|' ? "\\" : "", *letter);
    }
    buffer_printf(text, "` | %s |\n", row->summary);
}

void commands_describe_as_markdown(struct buffer *text) {
    struct command_table *table = command_table_create();
    families_register(table);
    server_families_register(table);
    size_t count = command_table_count(table);
    struct command *sorted = memory_duplicate(command_table_at(table, 0), count * sizeof *sorted);
    qsort(sorted, count, sizeof *sorted, compare);
    for (size_t index = 0; index < count; index++) {
        const struct command *command = &sorted[index];
        if (index == 0 || strcmp(command->group, sorted[index - 1].group) != 0) {
            buffer_printf(text, "%s## %s\n\n| Command | What it does |\n|---|---|\n",
                          index > 0 ? "\n" : "", command->group);
        }
        if (command->row->handler != NULL && command->row->handler != command_help) {
            append_row(text, command);
        }
    }
    memory_free(sorted);
    command_table_destroy(table);
}
