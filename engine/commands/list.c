// The list commands that never block.
#include "engine/commands/families.h"
#include "engine/commands/list_search.h"
#include "engine/commands/list_transfer.h"
#include "engine/commands/multi_pop.h"

static size_t length_or_zero(const struct list *list) {
    return list != NULL ? list_length(list) : 0;
}

// At the ends

static void push(struct call *call, enum list_end end, bool may_create) {
    struct keyed_list target;
    if (!keyed_list_find(call, call->arguments[1], &target)) {
        return;
    }
    size_t length = 0;
    if (target.list != NULL || may_create) {
        length = list_transfer_push(call, target, end, call->count - 2, &call->arguments[2]);
    }
    reply_count(call->reply, length);
}

static void lpush_command(struct call *call) {
    push(call, LIST_HEAD, true);
}

static void rpush_command(struct call *call) {
    push(call, LIST_TAIL, true);
}

static void lpushx_command(struct call *call) {
    push(call, LIST_HEAD, false);
}

static void rpushx_command(struct call *call) {
    push(call, LIST_TAIL, false);
}

static void pop(struct call *call, enum list_end end) {
    if (call->count > 3) {
        call_fail_arity(call);
        return;
    }
    bool counted = call->count == 3;
    int64_t count = 0;
    struct keyed_list source;
    if ((counted && !call_parse_count(call, call->arguments[2], NULL, &count)) ||
        !keyed_list_find(call, call->arguments[1], &source)) {
        return;
    }
    if (source.list == NULL) {
        (counted ? reply_null_array : reply_null)(call->reply);
    } else if (counted) {
        list_transfer_pop_array(call, source, end, (size_t)count);
    } else {
        list_transfer_pop_one(call, source, end);
    }
}

static void lpop_command(struct call *call) {
    pop(call, LIST_HEAD);
}

static void rpop_command(struct call *call) {
    pop(call, LIST_TAIL);
}

static void lmpop_command(struct call *call) {
    struct multi_pop request;
    struct slice key;
    struct entry *entry = NULL;
    if (!multi_pop_parse(call, 1, "left", "right", &request) ||
        !multi_pop_find(call, &request, VALUE_LIST, &key, &entry)) {
        return;
    }
    if (entry == NULL) {
        reply_null_array(call->reply);
        return;
    }
    list_transfer_pop_named(call, (struct keyed_list){key, entry_object(entry)},
                            request.from_back ? LIST_TAIL : LIST_HEAD, request.count);
}

static void move(struct call *call, enum list_end from, enum list_end to) {
    struct keyed_list source;
    if (!keyed_list_find(call, call->arguments[1], &source)) {
        return;
    }
    if (source.list == NULL) {
        reply_null(call->reply);
    } else {
        list_transfer_move(call, source, from, call->arguments[2], to);
    }
}

static void lmove_command(struct call *call) {
    enum list_end from;
    enum list_end to;
    if (list_parse_end(call, call->arguments[3], &from) &&
        list_parse_end(call, call->arguments[4], &to)) {
        move(call, from, to);
    }
}

static void rpoplpush_command(struct call *call) {
    move(call, LIST_TAIL, LIST_HEAD);
}

// By index

// Whether the list has an element at `number`, which counts from the tail if it is negative.
static bool resolve_index(const struct list *list, int64_t number, size_t *index) {
    *index = (size_t)number + (number < 0 ? list_length(list) : 0);
    return *index < list_length(list);
}

static bool parse_range(struct call *call, int64_t *start, int64_t *stop) {
    return call_parse_integer(call, call->arguments[2], NULL, start) &&
           call_parse_integer(call, call->arguments[3], NULL, stop);
}

static void reply_run(struct call *call, const struct list *list, size_t first, size_t count) {
    struct list_iterator iterator;
    list_iterate(&iterator, list, first, LIST_TAIL);
    list_reply_elements(call->reply, &iterator, count);
}

static void llen_command(struct call *call) {
    struct keyed_list found;
    if (keyed_list_read(call, call->arguments[1], &found)) {
        reply_count(call->reply, length_or_zero(found.list));
    }
}

static void lindex_command(struct call *call) {
    struct keyed_list found;
    int64_t number = 0;
    if (!keyed_list_read(call, call->arguments[1], &found) ||
        (found.list != NULL && !call_parse_integer(call, call->arguments[2], NULL, &number))) {
        return;
    }
    size_t index = 0;
    if (found.list != NULL && resolve_index(found.list, number, &index)) {
        reply_run(call, found.list, index, 1);
    } else {
        reply_null(call->reply);
    }
}

static void lset_command(struct call *call) {
    struct keyed_list found;
    int64_t number = 0;
    if (!keyed_list_find(call, call->arguments[1], &found) ||
        (found.list != NULL && !call_parse_integer(call, call->arguments[2], NULL, &number))) {
        return;
    }
    size_t index = 0;
    if (found.list == NULL) {
        call_fail(call, ERROR_TEXT_NO_SUCH_KEY);
    } else if (!resolve_index(found.list, number, &index)) {
        call_fail(call, "ERR index out of range");
    } else {
        list_replace(found.list, index, call->arguments[3], call_rules(call));
        call_changed(call, found.key, EVENT_LIST, "lset");
        reply_ok(call->reply);
    }
}

static void lrange_command(struct call *call) {
    int64_t start = 0;
    int64_t stop = 0;
    struct keyed_list found;
    if (!parse_range(call, &start, &stop) || !keyed_list_read(call, call->arguments[1], &found)) {
        return;
    }
    size_t first = 0;
    size_t count = index_range_resolve(start, stop, length_or_zero(found.list), &first);
    reply_array(call->reply, count);
    if (count > 0) {
        reply_run(call, found.list, first, count);
    }
}

static void ltrim_command(struct call *call) {
    int64_t start = 0;
    int64_t stop = 0;
    struct keyed_list found;
    if (!parse_range(call, &start, &stop) || !keyed_list_find(call, call->arguments[1], &found)) {
        return;
    }
    if (found.list != NULL) {
        size_t first = 0;
        size_t kept = index_range_resolve(start, stop, list_length(found.list), &first);
        list_drop(found.list, LIST_HEAD, first);
        list_drop(found.list, LIST_TAIL, list_length(found.list) - kept);
        call_shrank(call, found.key, kept, EVENT_LIST, "ltrim");
    }
    reply_ok(call->reply);
}

enum {
    GROWS = COMMAND_WRITE | COMMAND_DENYOOM,
    KEY_PUSHED = KEY_RW | KEY_INSERT,
    KEY_POPPED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

static const struct command_row rows[] = {
    {
        .name = "lpush",
        .handler = lpush_command,
        .arity = -3,
        .flags = GROWS | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_PUSHED)},
        .syntax = "key element [element ...]",
        .summary = "Adds elements at the head of a list, one after another.",
    },
    {
        .name = "rpush",
        .handler = rpush_command,
        .arity = -3,
        .flags = GROWS | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_PUSHED)},
        .syntax = "key element [element ...]",
        .summary = "Adds elements at the tail of a list.",
    },
    {
        .name = "lpushx",
        .handler = lpushx_command,
        .arity = -3,
        .flags = GROWS | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_PUSHED)},
        .syntax = "key element [element ...]",
        .summary = "Adds elements at the head of a list, but never creates one.",
    },
    {
        .name = "rpushx",
        .handler = rpushx_command,
        .arity = -3,
        .flags = GROWS | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_PUSHED)},
        .syntax = "key element [element ...]",
        .summary = "Adds elements at the tail of a list, but never creates one.",
    },
    {
        .name = "lpop",
        .handler = lpop_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED)},
        .syntax = "key [count]",
        .summary = "Takes elements from the head of a list.",
    },
    {
        .name = "rpop",
        .handler = rpop_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED)},
        .syntax = "key [count]",
        .summary = "Takes elements from the tail of a list.",
    },
    {
        .name = "lmpop",
        .handler = lmpop_command,
        .arity = -4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_LIST,
        .keys = {KEY_COUNT_AT(1, KEY_POPPED)},
        .syntax = "numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
        .summary = "Takes elements from one end of the first of the lists that exists.",
    },
    {
        .name = "lmove",
        .handler = lmove_command,
        .arity = 5,
        .flags = GROWS,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED), KEY_AT(2, KEY_PUSHED)},
        .syntax = "source destination <LEFT | RIGHT> <LEFT | RIGHT>",
        .summary = "Moves an element from an end of one list to an end of another, or the same.",
    },
    {
        .name = "rpoplpush",
        .handler = rpoplpush_command,
        .arity = 3,
        .flags = GROWS,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED), KEY_AT(2, KEY_PUSHED)},
        .syntax = "source destination",
        .summary =
            "Moves an element from the tail of one list to the head of another, or the same.",
    },
    {
        .name = "llen",
        .handler = llen_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the elements of a list.",
    },
    {
        .name = "lindex",
        .handler = lindex_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key index",
        .summary = "Reads the element at an index.",
    },
    {
        .name = "lset",
        .handler = lset_command,
        .arity = 4,
        .flags = GROWS,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key index element",
        .summary = "Replaces the element at an index.",
    },
    {
        .name = "lrange",
        .handler = lrange_command,
        .arity = 4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start stop",
        .summary = "Reads the elements from one index to another.",
    },
    {
        .name = "ltrim",
        .handler = ltrim_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key start stop",
        .summary = "Keeps only the elements from one index to another.",
    },
    {
        .name = "linsert",
        .handler = linsert_command,
        .arity = 5,
        .flags = GROWS,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_PUSHED)},
        .syntax = "key <BEFORE | AFTER> pivot element",
        .summary = "Adds an element next to the first one that equals the pivot.",
    },
    {
        .name = "lrem",
        .handler = lrem_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key count element",
        .summary = "Deletes occurrences of an element, from either end or all of them.",
    },
    {
        .name = "lpos",
        .handler = lpos_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key element [RANK rank] [COUNT count] [MAXLEN length]",
        .summary = "Finds the indexes at which an element occurs.",
    },
};

const struct command_family list_family = COMMAND_FAMILY("list", rows);
