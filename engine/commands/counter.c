// Strings as numbers.
#include <math.h>

#include "engine/commands/call.h"
#include "engine/commands/families.h"

static int64_t expiry_of(const struct entry *entry) {
    return entry != NULL ? entry_expiry(entry) : NO_EXPIRY;
}

static void add(struct call *call, int64_t amount) {
    struct slice key = call->arguments[1];
    struct entry *entry = NULL;
    int64_t value = 0;
    if (!call_find(call, key, VALUE_STRING, &entry)) {
        return;
    }
    if (entry != NULL && !entry_integer(entry, &value)) {
        call_fail(call, ERROR_TEXT_NOT_INTEGER);
        return;
    }
    if (__builtin_add_overflow(value, amount, &value)) {
        call_fail(call, "ERR increment or decrement would overflow");
        return;
    }
    if (entry == NULL || !entry_update_integer(entry, value)) {
        database_put(call->database, entry_new_integer(key, value, expiry_of(entry)));
    }
    call_changed(call, key, EVENT_STRING, "incrby");
    reply_integer(call->reply, value);
}

static void incr_command(struct call *call) {
    add(call, 1);
}

static void decr_command(struct call *call) {
    add(call, -1);
}

static void incrby_command(struct call *call) {
    int64_t amount = 0;
    if (call_parse_integer(call, call->arguments[2], NULL, &amount)) {
        add(call, amount);
    }
}

static void decrby_command(struct call *call) {
    int64_t amount = 0;
    if (call_parse_integer(call, call->arguments[2], NULL, &amount) &&
        (amount != INT64_MIN || call_fail(call, "ERR decrement would overflow"))) {
        add(call, -amount);
    }
}

static void incrbyfloat_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct entry *entry = NULL;
    struct digits digits;
    long double value = 0;
    long double amount = 0;
    if (!call_find(call, key, VALUE_STRING, &entry)) {
        return;
    }
    if ((entry != NULL && !number_parse_long_double(entry_string(entry, &digits), &value)) ||
        !number_parse_long_double(call->arguments[2], &amount)) {
        call_fail(call, ERROR_TEXT_NOT_FLOAT);
        return;
    }
    if (!isfinite(value + amount)) {
        call_fail(call, "ERR increment would produce NaN or Infinity");
        return;
    }
    struct long_digits long_digits;
    struct slice sum = number_format_long_double(value + amount, &long_digits);
    database_put(call->database, entry_new_text(key, sum, expiry_of(entry)));
    // A long double has other precision on other processors.
    CALL_LOG(call, SLICE("SET"), key, sum, SLICE("KEEPTTL"));
    call_changed(call, key, EVENT_STRING, "incrbyfloat");
    reply_bulk(call->reply, sum);
}

static const struct command_row rows[] = {
    {
        .name = "incr",
        .handler = incr_command,
        .arity = 2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key",
        .summary = "Adds one to an integer.",
    },
    {
        .name = "decr",
        .handler = decr_command,
        .arity = 2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key",
        .summary = "Takes one from an integer.",
    },
    {
        .name = "incrby",
        .handler = incrby_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key amount",
        .summary = "Adds to an integer.",
    },
    {
        .name = "decrby",
        .handler = decrby_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key amount",
        .summary = "Takes from an integer.",
    },
    {
        .name = "incrbyfloat",
        .handler = incrbyfloat_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key amount",
        .summary = "Adds to a floating-point number.",
    },
};

const struct command_family counter_family = COMMAND_FAMILY("string", rows);
