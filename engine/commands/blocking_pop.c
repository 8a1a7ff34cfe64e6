// The pops and moves that wait for an element. Each logs the plain command that it came down to.
#include "engine/commands/families.h"
#include "engine/commands/list_transfer.h"
#include "engine/commands/multi_pop.h"
#include "engine/commands/zset_pop.h"

struct source {
    struct slice key;
    void *object;
};

// What a command waits for, and how it says "nothing" where it may not wait.
struct patience {
    enum value_type type;
    struct slice timeout;
    void (*reply_nothing)(struct reply *reply);
};

// After a wait only the key that woke the call counts, and another type there is no error.
static bool find_candidate(struct call *call, const struct multi_pop *pop, enum value_type type,
                           struct slice *key, struct entry **entry) {
    if (call->ready_key == NULL) {
        return multi_pop_find(call, pop, type, key, entry);
    }
    *key = *call->ready_key;
    *entry = database_find(call->database, *key);
    if (*entry != NULL && entry_type(*entry) != type) {
        *entry = NULL;
    }
    return true;
}

// Finds the collection to pop from. Without one the call has replied, or waits.
static bool find_or_wait(struct call *call, const struct multi_pop *pop, struct patience patience,
                         struct source *source) {
    struct wait_request request = {
        .keys = pop->keys, .key_count = pop->key_count, .type = patience.type};
    struct entry *entry = NULL;
    // A call that has waited keeps its first deadline.
    if ((call->ready_key == NULL &&
         !call_parse_timeout_seconds(call, patience.timeout, &request.deadline)) ||
        !find_candidate(call, pop, patience.type, &source->key, &entry)) {
        return false;
    }
    if (entry != NULL) {
        source->object = entry_object(entry);
    } else if (!call_wait(call, &request)) {
        patience.reply_nothing(call->reply);
    }
    return entry != NULL;
}

// For "key [key ...] timeout".
static bool find_among_leading_keys(struct call *call, enum value_type type,
                                    struct source *source) {
    struct multi_pop pop = {.keys = &call->arguments[1], .key_count = call->count - 2};
    struct patience patience = {type, call->arguments[call->count - 1], reply_null_array};
    return find_or_wait(call, &pop, patience, source);
}

// Lists

static struct keyed_list list_of(struct source source) {
    return (struct keyed_list){source.key, source.object};
}

static void pop_element(struct call *call, enum list_end end) {
    struct source source;
    if (find_among_leading_keys(call, VALUE_LIST, &source)) {
        reply_array(call->reply, 2);
        reply_bulk(call->reply, source.key);
        list_transfer_pop_one(call, list_of(source), end);
        CALL_LOG(call, end == LIST_HEAD ? SLICE("LPOP") : SLICE("RPOP"), source.key);
    }
}

static void blpop_command(struct call *call) {
    pop_element(call, LIST_HEAD);
}

static void brpop_command(struct call *call) {
    pop_element(call, LIST_TAIL);
}

static void blmpop_command(struct call *call) {
    struct patience patience = {VALUE_LIST, call->arguments[1], reply_null_array};
    struct multi_pop pop;
    struct source source;
    if (multi_pop_parse(call, 2, "left", "right", &pop) &&
        find_or_wait(call, &pop, patience, &source)) {
        list_transfer_pop_named(call, list_of(source), pop.from_back ? LIST_TAIL : LIST_HEAD,
                                pop.count);
    }
}

static struct slice word_of(enum list_end end) {
    return end == LIST_HEAD ? SLICE("LEFT") : SLICE("RIGHT");
}

static void move(struct call *call, enum list_end from, enum list_end to) {
    struct patience patience = {VALUE_LIST, call->arguments[call->count - 1], reply_null};
    struct multi_pop pop = {.keys = &call->arguments[1], .key_count = 1};
    struct slice target = call->arguments[2];
    struct source source;
    if (find_or_wait(call, &pop, patience, &source) &&
        list_transfer_move(call, list_of(source), from, target, to)) {
        CALL_LOG(call, SLICE("LMOVE"), source.key, target, word_of(from), word_of(to));
    }
}

static void blmove_command(struct call *call) {
    enum list_end from;
    enum list_end to;
    if (list_parse_end(call, call->arguments[3], &from) &&
        list_parse_end(call, call->arguments[4], &to)) {
        move(call, from, to);
    }
}

static void brpoplpush_command(struct call *call) {
    move(call, LIST_TAIL, LIST_HEAD);
}

// Sorted sets

static void pop_member(struct call *call, bool highest) {
    struct source source;
    if (find_among_leading_keys(call, VALUE_ZSET, &source)) {
        zset_pop_one_named(call, (struct zset_pop){source.key, source.object, highest, 1});
    }
}

static void bzpopmin_command(struct call *call) {
    pop_member(call, false);
}

static void bzpopmax_command(struct call *call) {
    pop_member(call, true);
}

static void bzmpop_command(struct call *call) {
    struct patience patience = {VALUE_ZSET, call->arguments[1], reply_null_array};
    struct multi_pop pop;
    struct source source;
    if (multi_pop_parse(call, 2, "min", "max", &pop) &&
        find_or_wait(call, &pop, patience, &source)) {
        zset_pop_named(call,
                       (struct zset_pop){source.key, source.object, pop.from_back, pop.count});
    }
}

enum {
    WAITS = COMMAND_WRITE | COMMAND_BLOCKING,
    KEY_POPPED = KEY_RW | KEY_ACCESS | KEY_DELETE,
};

static const struct command_row list_rows[] = {
    {
        .name = "blpop",
        .handler = blpop_command,
        .arity = -3,
        .flags = WAITS | COMMAND_NOSCRIPT,
        .categories = CATEGORY_LIST,
        .keys = {KEY_RANGE(1, -2, 1, KEY_POPPED)},
        .syntax = "key [key ...] timeout",
        .summary = "Takes the head of the first list that exists, or waits for one.",
    },
    {
        .name = "brpop",
        .handler = brpop_command,
        .arity = -3,
        .flags = WAITS | COMMAND_NOSCRIPT,
        .categories = CATEGORY_LIST,
        .keys = {KEY_RANGE(1, -2, 1, KEY_POPPED)},
        .syntax = "key [key ...] timeout",
        .summary = "Takes the tail of the first list that exists, or waits for one.",
    },
    {
        .name = "blmpop",
        .handler = blmpop_command,
        .arity = -5,
        .flags = WAITS,
        .categories = CATEGORY_LIST,
        .keys = {KEY_COUNT_AT(2, KEY_POPPED)},
        .syntax = "timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
        .summary = "Takes elements from one end of the first list that exists, or waits for one.",
    },
    {
        .name = "blmove",
        .handler = blmove_command,
        .arity = 6,
        .flags = WAITS | COMMAND_DENYOOM | COMMAND_NOSCRIPT,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED), KEY_AT(2, KEY_RW | KEY_INSERT)},
        .syntax = "source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout",
        .summary = "Moves an element as LMOVE does, or waits for the source to have one.",
    },
    {
        .name = "brpoplpush",
        .handler = brpoplpush_command,
        .arity = 4,
        .flags = WAITS | COMMAND_DENYOOM | COMMAND_NOSCRIPT,
        .categories = CATEGORY_LIST,
        .keys = {KEY_AT(1, KEY_POPPED), KEY_AT(2, KEY_RW | KEY_INSERT)},
        .syntax = "source destination timeout",
        .summary = "Moves an element as RPOPLPUSH does, or waits for the source to have one.",
    },
};

static const struct command_row zset_rows[] = {
    {
        .name = "bzpopmin",
        .handler = bzpopmin_command,
        .arity = -3,
        .flags = WAITS | COMMAND_NOSCRIPT | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_RANGE(1, -2, 1, KEY_POPPED)},
        .syntax = "key [key ...] timeout",
        .summary = "Takes the lowest member of the first sorted set that exists, or waits for one.",
    },
    {
        .name = "bzpopmax",
        .handler = bzpopmax_command,
        .arity = -3,
        .flags = WAITS | COMMAND_NOSCRIPT | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_RANGE(1, -2, 1, KEY_POPPED)},
        .syntax = "key [key ...] timeout",
        .summary =
            "Takes the highest member of the first sorted set that exists, or waits for one.",
    },
    {
        .name = "bzmpop",
        .handler = bzmpop_command,
        .arity = -5,
        .flags = WAITS,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(2, KEY_POPPED)},
        .syntax = "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]",
        .summary = "Takes members from one end of the first sorted set that exists, or waits.",
    },
};

const struct command_family blocking_pop_family = COMMAND_FAMILY("list", list_rows);
const struct command_family blocking_zset_pop_family = COMMAND_FAMILY("sorted-set", zset_rows);
