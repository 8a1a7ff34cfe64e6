// OBJECT: how a key is held and used. Asking does not count as a use.
#include "engine/commands/call.h"
#include "engine/commands/families.h"

#define POLICY_NOTE                                                                                \
    " Please note that when switching between policies at runtime LRU and LFU data will take "     \
    "some time to adjust."

// Replies with null if it returns NULL.
static const struct entry *inspect(struct call *call) {
    const struct entry *entry = database_peek(call->database, call->arguments[2]);
    if (entry == NULL) {
        reply_null(call->reply);
    }
    return entry;
}

static void encoding_command(struct call *call) {
    const struct entry *entry = inspect(call);
    if (entry != NULL) {
        reply_text(call->reply, entry_encoding_name(entry));
    }
}

static void refcount_command(struct call *call) {
    if (inspect(call) != NULL) {
        reply_integer(call->reply, 1);
    }
}

static void idletime_command(struct call *call) {
    const struct entry *entry = inspect(call);
    if (entry != NULL && call->engine->settings.usage.by_frequency) {
        call_fail(call,
                  "ERR An LFU maxmemory policy is selected, idle time not tracked." POLICY_NOTE);
    } else if (entry != NULL) {
        reply_integer(call->reply, usage_idle_seconds(call->engine, entry));
    }
}

static void freq_command(struct call *call) {
    const struct entry *entry = inspect(call);
    if (entry != NULL && !call->engine->settings.usage.by_frequency) {
        call_fail(call, "ERR An LFU maxmemory policy is not selected, access frequency not "
                        "tracked." POLICY_NOTE);
    } else if (entry != NULL) {
        reply_integer(call->reply, usage_frequency(call->engine, entry));
    }
}

static const struct command_row rows[] = {
    {
        .name = "object",
        .arity = -2,
        .summary = "Tells how a key is held and used.",
    },
    {
        .name = "object|encoding",
        .handler = encoding_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(2, KEY_RO)},
        .syntax = "key",
        .summary = "Returns the encoding of a key's value.",
    },
    {
        .name = "object|refcount",
        .handler = refcount_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(2, KEY_RO)},
        .syntax = "key",
        .summary = "Returns 1 for a key that exists, as no value is shared.",
    },
    {
        .name = "object|idletime",
        .handler = idletime_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(2, KEY_RO)},
        .syntax = "key",
        .summary = "Returns the seconds since a key was last used.",
    },
    {
        .name = "object|freq",
        .handler = freq_command,
        .arity = 3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(2, KEY_RO)},
        .syntax = "key",
        .summary = "Returns a key's logarithmic use counter, under an LFU policy.",
    },
    {
        .name = "object|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_KEYSPACE,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family object_family = COMMAND_FAMILY("generic", rows);
