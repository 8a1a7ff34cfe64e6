#include "engine/commands/command.h"

#include "engine/base/memory.h"
#include "engine/commands/call.h"

struct command_title command_title(const struct command *command) {
    struct command_title title = {{0}};
    const char *name = command->row->name;
    for (size_t index = 0; name[index] != '\0' && index < sizeof title.text - 1; index++) {
        title.text[index] = (char)(name[index] == '|' ? ' ' : ascii_upper(name[index]));
    }
    return title;
}

bool command_accepts_count(const struct command *command, size_t count) {
    int arity = command->row->arity;
    return arity >= 0 ? count == (size_t)arity : count >= (size_t)-arity;
}

uint32_t command_categories(const struct command *command) {
    static const struct {
        uint32_t flag;
        uint32_t categories;
    } implied[] = {
        {COMMAND_WRITE, CATEGORY_WRITE},       {COMMAND_ADMIN, CATEGORY_ADMIN | CATEGORY_DANGEROUS},
        {COMMAND_PUBSUB, CATEGORY_PUBSUB},     {COMMAND_FAST, CATEGORY_FAST},
        {COMMAND_BLOCKING, CATEGORY_BLOCKING},
    };
    const struct command_row *row = command->row;
    uint32_t categories = row->categories;
    for (size_t index = 0; index < COUNT_OF(implied); index++) {
        categories |= (row->flags & implied[index].flag) != 0 ? implied[index].categories : 0;
    }
    // A script is not a read, even if it may only read.
    if ((row->flags & COMMAND_READONLY) != 0 && (categories & CATEGORY_SCRIPTING) == 0) {
        categories |= CATEGORY_READ;
    }
    return (categories & CATEGORY_FAST) != 0 ? categories : categories | CATEGORY_SLOW;
}

// The index at which the run starts, or 0 if its keyword is not there.
static int64_t find_start(const struct key_spec *spec, int64_t count,
                          const struct slice *arguments) {
    if (spec->keyword == NULL) {
        return spec->start;
    }
    int64_t direction = spec->start > 0 ? 1 : -1;
    for (int64_t index = spec->start > 0 ? spec->start : count + spec->start;
         index > 0 && index < count - 1; index += direction) {
        if (slice_is(arguments[index], spec->keyword)) {
            return index + 1;
        }
    }
    return 0;
}

// Finds the inclusive run of a specification, which may be empty. False if it does not fit.
static bool find_run(const struct key_spec *spec, int64_t count, const struct slice *arguments,
                     int64_t *first, int64_t *last) {
    *first = find_start(spec, count, arguments);
    *last = -1;
    if (*first == 0) {
        return true;
    }
    if (spec->layout == KEYS_COUNTED) {
        int64_t keys = 0;
        if (*first >= count || !number_parse_integer(arguments[*first], &keys) || keys < 0 ||
            keys >= count) {
            return false;
        }
        *last = (*first)++ + keys * spec->step;
    } else if (spec->last >= 0) {
        *last = *first + spec->last;
    } else if (spec->limit > 1) {
        *last = *first + (count - *first) / spec->limit - 1;
    } else {
        *last = count + spec->last;
    }
    return *last < count;
}

bool command_visit_keys(const struct command *command, size_t count, const struct slice *arguments,
                        key_visit_function *visit, void *context) {
    const struct command_row *row = command->row;
    if (row->find_keys != NULL) {
        row->find_keys(count, arguments, visit, context);
        return true;
    }
    for (size_t number = 0; number < COMMAND_MAX_KEY_SPECS; number++) {
        const struct key_spec *spec = &row->keys[number];
        int64_t first = 0;
        int64_t last = 0;
        if (spec->layout == KEYS_NONE) {
            break;
        }
        if (!find_run(spec, (int64_t)count, arguments, &first, &last)) {
            return false;
        }
        for (int64_t index = first; index <= last; index += spec->step) {
            visit(context, (size_t)index, spec->flags);
        }
    }
    return true;
}

void command_help(struct call *call) {
    const struct command *holder = call->command->parent;
    struct buffer line = {0};
    size_t mark = reply_mark(call->reply);
    size_t lines = 1;
    buffer_printf(&line, "%s <subcommand> [<arg> [value] [opt] ...]. Subcommands are:",
                  command_title(holder).text);
    reply_status(call->reply, line.data);
    for (const struct command *command = holder->first_subcommand; command != NULL;
         command = command->next_subcommand) {
        const char *syntax = command->row->syntax;
        line.length = 0;
        buffer_printf(&line, "%s%s%s", command_title(command).text + strlen(holder->row->name) + 1,
                      syntax != NULL ? " " : "", syntax != NULL ? syntax : "");
        reply_status(call->reply, line.data);
        line.length = 0;
        buffer_printf(&line, "    %s", command->row->summary);
        reply_status(call->reply, line.data);
        lines += 2;
    }
    reply_finish_array(call->reply, mark, lines);
    buffer_release(&line);
}
