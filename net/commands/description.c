#include "net/commands/description.h"

#include "net/acl/command_names.h"
#include "net/commands/syntax.h"
#include "net/commands/tips.h"

// What clients knew of keys before there were key specifications.
struct legacy_range {
    int first;
    int last;
    int step;
    bool is_partial; // the flag "movablekeys"
};

static size_t count_key_specs(const struct command_row *row) {
    size_t count = 0;
    while (count < COMMAND_MAX_KEY_SPECS && row->keys[count].layout != KEYS_NONE) {
        count++;
    }
    return count;
}

// Joins the fixed ranges that follow one another.
static struct legacy_range legacy_range_of(const struct command_row *row) {
    struct legacy_range range = {0};
    for (size_t index = 0; index < count_key_specs(row); index++) {
        const struct key_spec *spec = &row->keys[index];
        if (spec->layout != KEYS_RANGE || spec->keyword != NULL ||
            (range.first != 0 && spec->start != range.last + 1)) {
            range.is_partial = true;
            continue;
        }
        range.first = range.first != 0 ? range.first : spec->start;
        range.last = spec->last < 0 ? spec->last : spec->start + spec->last;
        range.step = spec->step;
    }
    return range;
}

// Returns how many names it wrote.
static size_t reply_names(struct reply *reply, const char *prefix, const char *const *names,
                          uint32_t bits) {
    struct buffer text = {0};
    size_t count = 0;
    for (unsigned bit = 0; names[bit] != NULL; bit++) {
        if ((bits >> bit & 1) != 0) {
            text.length = 0;
            buffer_printf(&text, "%s%s", prefix, names[bit]);
            reply_status(reply, text.data);
            count++;
        }
    }
    buffer_release(&text);
    return count;
}

void reply_key_flags(struct reply *reply, uint32_t flags) {
    size_t mark = reply_mark(reply);
    reply_finish_set(reply, mark, reply_names(reply, "", key_flag_names, flags));
}

static void reply_number(struct reply *reply, const char *name, int value) {
    reply_text(reply, name);
    reply_integer(reply, value);
}

// The caller adds the `fields` pairs.
static void begin_step(struct reply *reply, const char *step, const char *type, size_t fields) {
    reply_text(reply, step);
    reply_map(reply, 2);
    reply_text(reply, "type");
    reply_text(reply, type);
    reply_text(reply, "spec");
    reply_map(reply, fields);
}

static void reply_key_spec(struct reply *reply, const struct key_spec *spec) {
    reply_map(reply, 3);
    reply_text(reply, "flags");
    reply_key_flags(reply, spec->flags);
    if (spec->layout == KEYS_UNKNOWN) {
        begin_step(reply, "begin_search", "unknown", 0);
        begin_step(reply, "find_keys", "unknown", 0);
        return;
    }
    if (spec->keyword != NULL) {
        begin_step(reply, "begin_search", "keyword", 2);
        reply_text(reply, "keyword");
        reply_text(reply, spec->keyword);
        reply_number(reply, "startfrom", spec->start);
    } else {
        begin_step(reply, "begin_search", "index", 1);
        reply_number(reply, "index", spec->start);
    }
    if (spec->layout == KEYS_COUNTED) {
        begin_step(reply, "find_keys", "keynum", 3);
        reply_number(reply, "keynumidx", 0);
        reply_number(reply, "firstkey", 1);
        reply_number(reply, "keystep", spec->step);
    } else {
        begin_step(reply, "find_keys", "range", 3);
        reply_number(reply, "lastkey", spec->last);
        reply_number(reply, "keystep", spec->step);
        reply_number(reply, "limit", spec->limit);
    }
}

static void reply_flags(struct reply *reply, uint32_t flags, bool has_movable_keys) {
    size_t mark = reply_mark(reply);
    size_t count = reply_names(reply, "", command_flag_names, flags);
    if (has_movable_keys) {
        reply_status(reply, "movablekeys");
    }
    reply_finish_set(reply, mark, count + has_movable_keys);
}

void reply_command_info(struct reply *reply, const struct command *command) {
    const struct command_row *row = command->row;
    struct legacy_range range = legacy_range_of(row);
    reply_array(reply, 10);
    reply_text(reply, row->name);
    reply_integer(reply, row->arity);
    reply_flags(reply, row->flags, range.is_partial);
    reply_integer(reply, range.first);
    reply_integer(reply, range.last);
    reply_integer(reply, range.step);
    size_t mark = reply_mark(reply);
    reply_finish_set(reply, mark,
                     reply_names(reply, "@", category_names, command_categories(command)));
    reply_tips(reply, row->name);
    reply_set(reply, count_key_specs(row));
    for (size_t index = 0; index < count_key_specs(row); index++) {
        reply_key_spec(reply, &row->keys[index]);
    }
    size_t count = 0;
    mark = reply_mark(reply);
    for (const struct command *each = command->first_subcommand; each != NULL;
         each = each->next_subcommand, count++) {
        reply_command_info(reply, each);
    }
    (count > 0 ? reply_finish_array : reply_finish_set)(reply, mark, count);
}

void reply_command_docs(struct reply *reply, const struct command *command) {
    const struct command_row *row = command->row;
    reply_map(reply, 3 + (row->syntax != NULL) + (command->first_subcommand != NULL));
    reply_text(reply, "summary");
    reply_text(reply, row->summary);
    reply_text(reply, "since"); // redis-cli needs the field
    reply_text(reply, "0.1.0");
    reply_text(reply, "group");
    reply_text(reply, command->group);
    if (row->syntax != NULL) {
        reply_text(reply, "arguments");
        reply_syntax(reply, row->syntax);
    }
    if (command->first_subcommand == NULL) {
        return;
    }
    reply_text(reply, "subcommands");
    size_t mark = reply_mark(reply);
    size_t count = 0;
    for (const struct command *each = command->first_subcommand; each != NULL;
         each = each->next_subcommand, count++) {
        reply_text(reply, each->row->name);
        reply_command_docs(reply, each);
    }
    reply_finish_map(reply, mark, count);
}
