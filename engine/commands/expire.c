// Setting, removing and asking for the expiry of a key.
#include "engine/commands/deadline.h"
#include "engine/commands/families.h"

struct conditions {
    bool if_none;
    bool if_some;
    bool if_later;
    bool if_sooner;
};

static bool parse_conditions(struct call *call, struct conditions *conditions) {
    *conditions = (struct conditions){0};
    for (size_t index = 3; index < call->count; index++) {
        struct slice option = call->arguments[index];
        if (slice_is(option, "nx")) {
            conditions->if_none = true;
        } else if (slice_is(option, "xx")) {
            conditions->if_some = true;
        } else if (slice_is(option, "gt")) {
            conditions->if_later = true;
        } else if (slice_is(option, "lt")) {
            conditions->if_sooner = true;
        } else {
            reply_error(call->reply, "ERR Unsupported option %.*s", SLICE_FORMAT_WHOLE(option));
            return false;
        }
    }
    if (conditions->if_none &&
        (conditions->if_some || conditions->if_later || conditions->if_sooner)) {
        return call_fail(call,
                         "ERR NX and XX, GT or LT options at the same time are not compatible");
    }
    return !(conditions->if_later && conditions->if_sooner) ||
           call_fail(call, "ERR GT and LT options at the same time are not compatible");
}

// No expiry counts as later than any.
static bool conditions_hold(struct conditions conditions, int64_t current, int64_t deadline) {
    if (current == NO_EXPIRY) {
        return !conditions.if_some && !conditions.if_later;
    }
    return !conditions.if_none && (!conditions.if_later || deadline > current) &&
           (!conditions.if_sooner || deadline < current);
}

static void set_expiry(struct call *call, struct time_form form) {
    struct conditions conditions;
    int64_t deadline = 0;
    if (!parse_conditions(call, &conditions) ||
        !call_parse_integer(call, call->arguments[2], NULL, &deadline) ||
        !deadline_resolve(call, deadline, form, &deadline)) {
        return;
    }
    struct entry *entry = database_find(call->database, call->arguments[1]);
    bool applies = entry != NULL && conditions_hold(conditions, entry_expiry(entry), deadline);
    if (applies) {
        deadline_apply(call, call->arguments[1], entry, deadline);
    }
    reply_integer(call->reply, applies);
}

static void expire_command(struct call *call) {
    set_expiry(call, (struct time_form){.in_seconds = true, .relative = true});
}

static void pexpire_command(struct call *call) {
    set_expiry(call, (struct time_form){.relative = true});
}

static void expireat_command(struct call *call) {
    set_expiry(call, (struct time_form){.in_seconds = true});
}

static void pexpireat_command(struct call *call) {
    set_expiry(call, (struct time_form){0});
}

static void persist_command(struct call *call) {
    struct entry *entry = database_find(call->database, call->arguments[1]);
    reply_integer(call->reply, entry != NULL && deadline_remove(call, call->arguments[1], entry));
}

static void reply_expiry(struct call *call, struct time_form form) {
    const struct entry *entry = database_peek(call->database, call->arguments[1]);
    if (entry == NULL || entry_expiry(entry) == NO_EXPIRY) {
        reply_integer(call->reply, entry == NULL ? -2 : -1);
        return;
    }
    int64_t time = entry_expiry(entry) - (form.relative ? call->engine->now : 0);
    time = time > 0 ? time : 0;
    reply_integer(call->reply, form.in_seconds ? time / 1000 + (time % 1000 >= 500) : time);
}

static void ttl_command(struct call *call) {
    reply_expiry(call, (struct time_form){.in_seconds = true, .relative = true});
}

static void pttl_command(struct call *call) {
    reply_expiry(call, (struct time_form){.relative = true});
}

static void expiretime_command(struct call *call) {
    reply_expiry(call, (struct time_form){.in_seconds = true});
}

static void pexpiretime_command(struct call *call) {
    reply_expiry(call, (struct time_form){0});
}

static const struct command_row rows[] = {
    {
        .name = "expire",
        .handler = expire_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key seconds [NX | XX | GT | LT]",
        .summary = "Makes a key expire after a number of seconds.",
    },
    {
        .name = "pexpire",
        .handler = pexpire_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key milliseconds [NX | XX | GT | LT]",
        .summary = "Makes a key expire after a number of milliseconds.",
    },
    {
        .name = "expireat",
        .handler = expireat_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key unix-seconds [NX | XX | GT | LT]",
        .summary = "Makes a key expire at a Unix time in seconds.",
    },
    {
        .name = "pexpireat",
        .handler = pexpireat_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key unix-milliseconds [NX | XX | GT | LT]",
        .summary = "Makes a key expire at a Unix time in milliseconds.",
    },
    {
        .name = "persist",
        .handler = persist_command,
        .arity = 2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key",
        .summary = "Takes the expiry off a key.",
    },
    {
        .name = "ttl",
        .handler = ttl_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns the seconds that a key has left.",
    },
    {
        .name = "pttl",
        .handler = pttl_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns the milliseconds that a key has left.",
    },
    {
        .name = "expiretime",
        .handler = expiretime_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns when a key expires, in Unix seconds.",
    },
    {
        .name = "pexpiretime",
        .handler = pexpiretime_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns when a key expires, in Unix milliseconds.",
    },
};

const struct command_family expire_family = COMMAND_FAMILY("generic", rows);
