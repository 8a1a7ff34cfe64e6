// Reading and writing strings. A conditional write is logged as the plain SET that it came to, so
// that replaying it fetches nothing from the snapshot.
#include "engine/base/memory.h"
#include "engine/commands/deadline.h"
#include "engine/commands/families.h"
#include "engine/commands/string_options.h"

// Null for a missing key.
static void reply_string(struct reply *reply, const struct entry *entry) {
    struct digits digits;
    if (entry != NULL) {
        reply_bulk(reply, entry_string(entry, &digits));
    } else {
        reply_null(reply);
    }
}

static void put_string(struct call *call, struct slice key, struct slice value, int64_t expiry) {
    database_put(call->database, entry_new_string(key, value, expiry));
    call_changed(call, key, EVENT_STRING, "set");
}

static void put_and_log(struct call *call, struct slice key, struct slice value, int64_t expiry) {
    put_string(call, key, value, expiry);
    if (expiry == NO_EXPIRY) {
        CALL_LOG(call, SLICE("SET"), key, value);
    } else {
        struct digits digits;
        CALL_LOG(call, SLICE("SET"), key, value, SLICE("PXAT"),
                 number_format_integer(expiry, &digits));
    }
}

// `old` is what the key holds. It is looked at only for KEEPTTL.
static void store(struct call *call, struct slice key, struct slice value, const struct entry *old,
                  unsigned options, int64_t deadline) {
    bool keeps_expiry = (options & OPTION_KEEPTTL) != 0 && old != NULL;
    put_and_log(call, key, value, keeps_expiry ? entry_expiry(old) : deadline);
    if ((options & TIME_OPTIONS) != 0) {
        database_announce(call->database, key, EVENT_GENERIC, "expire");
    }
}

static bool presence_suits(unsigned options, const struct entry *entry) {
    return (options & (entry != NULL ? OPTION_NX : OPTION_XX)) == 0;
}

// Another server passes a SET on only if its comparison has held there.
static bool check_condition(struct call *call, const struct string_options *options,
                            const struct entry *old, bool *holds) {
    *holds = presence_suits(options->given, old);
    return (options->given & OPTION_COMPARISON) == 0 || call_is_foreign(call) ||
           (call_check_type(call, old, VALUE_STRING) &&
            comparison_evaluate(call, &options->comparison, old, holds));
}

static void set_with(struct call *call, struct slice value, const struct string_options *options) {
    struct slice key = call->arguments[1];
    bool returns_old = (options->given & OPTION_GET) != 0;
    struct entry *old = NULL;
    int64_t deadline = NO_EXPIRY;
    if (!string_options_deadline(call, options, &deadline) ||
        (returns_old && !call_read(call, key, VALUE_STRING, &old))) {
        return;
    }
    if (!returns_old && (options->given & (CONDITION_OPTIONS | OPTION_KEEPTTL)) != 0) {
        old = database_find(call->database, key);
    }
    bool holds = true;
    if (!check_condition(call, options, old, &holds)) {
        return;
    }
    if (returns_old || !holds) {
        reply_string(call->reply, returns_old ? old : NULL);
    } else {
        reply_ok(call->reply);
    }
    if (holds) {
        store(call, key, value, old, options->given, deadline);
    }
}

static void set_command(struct call *call) {
    struct string_options options;
    if (string_options_parse(call, 3, ~(unsigned)OPTION_PERSIST, &options)) {
        set_with(call, call->arguments[2], &options);
    }
}

static void find_set_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                          void *context) {
    bool reads = false;
    struct comparison unused;
    for (size_t index = 3; index < count; index++) {
        reads |= slice_is(arguments[index], "get") || comparison_parse(arguments[index], &unused);
    }
    visit(context, 1, reads ? KEY_RW | KEY_ACCESS | KEY_UPDATE : KEY_OW | KEY_UPDATE);
}

static void setex_command(struct call *call) {
    set_with(call, call->arguments[3],
             &(struct string_options){.given = OPTION_EX, .time = call->arguments[2]});
}

static void psetex_command(struct call *call) {
    set_with(call, call->arguments[3],
             &(struct string_options){.given = OPTION_PX, .time = call->arguments[2]});
}

static void getset_command(struct call *call) {
    set_with(call, call->arguments[2], &(struct string_options){.given = OPTION_GET});
}

static void setnx_command(struct call *call) {
    bool is_missing = database_find(call->database, call->arguments[1]) == NULL;
    if (is_missing) {
        put_and_log(call, call->arguments[1], call->arguments[2], NO_EXPIRY);
    }
    reply_integer(call->reply, is_missing);
}

static void get_command(struct call *call) {
    struct entry *entry = NULL;
    if (call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        reply_string(call->reply, entry);
    }
}

static void getex_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct string_options options;
    struct entry *entry = NULL;
    int64_t deadline = NO_EXPIRY;
    if (!string_options_parse(call, 2, TIME_OPTIONS | OPTION_PERSIST, &options) ||
        !call_read(call, key, VALUE_STRING, &entry) ||
        (entry != NULL && !string_options_deadline(call, &options, &deadline))) {
        return;
    }
    reply_string(call->reply, entry);
    if (deadline != NO_EXPIRY) {
        deadline_apply(call, key, entry, deadline);
    } else if (entry != NULL && options.given == OPTION_PERSIST) {
        deadline_remove(call, key, entry);
    }
}

static void getdel_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct entry *entry = NULL;
    if (!call_read(call, key, VALUE_STRING, &entry)) {
        return;
    }
    reply_string(call->reply, entry);
    if (entry != NULL) {
        database_delete(call->database, key);
        CALL_LOG(call, SLICE("DEL"), key);
        call_changed(call, key, EVENT_GENERIC, "del");
    }
}

static void mget_command(struct call *call) {
    reply_array(call->reply, call->count - 1);
    for (size_t index = 1; index < call->count; index++) {
        const struct entry *entry = database_read(call->database, call->arguments[index]);
        reply_string(call->reply,
                     entry != NULL && entry_type(entry) == VALUE_STRING ? entry : NULL);
    }
}

static void put_pairs(struct call *call) {
    for (size_t index = 1; index < call->count; index += 2) {
        put_string(call, call->arguments[index], call->arguments[index + 1], NO_EXPIRY);
    }
}

static void mset_command(struct call *call) {
    if (call->count % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    put_pairs(call);
    reply_ok(call->reply);
}

static void msetnx_command(struct call *call) {
    if (call->count % 2 == 0) {
        call_fail_arity(call);
        return;
    }
    bool all_missing = true;
    for (size_t index = 1; all_missing && index < call->count; index += 2) {
        all_missing = database_find(call->database, call->arguments[index]) == NULL;
    }
    if (all_missing) {
        put_pairs(call);
    }
    reply_integer(call->reply, all_missing);
}

// `end` is the index after the last pair.
static bool parse_pair_count(struct call *call, size_t *end) {
    int64_t pairs = 0;
    if (!call_parse_range(call, call->arguments[1], 1, INT32_MAX, "ERR invalid numkeys value",
                          &pairs)) {
        return false;
    }
    *end = 2 + 2 * (size_t)pairs;
    return *end <= call->count || call_fail(call, "ERR wrong number of key-value pairs");
}

static void msetex_command(struct call *call) {
    const unsigned allowed = OPTION_NX | OPTION_XX | OPTION_KEEPTTL | TIME_OPTIONS;
    const struct slice *arguments = call->arguments;
    struct string_options options;
    size_t end = 0;
    int64_t deadline = NO_EXPIRY;
    if (!parse_pair_count(call, &end) || !string_options_parse(call, end, allowed, &options) ||
        !string_options_deadline(call, &options, &deadline)) {
        return;
    }
    bool holds = true;
    for (size_t index = 2; holds && (options.given & CONDITION_OPTIONS) != 0 && index < end;
         index += 2) {
        holds = presence_suits(options.given, database_find(call->database, arguments[index]));
    }
    for (size_t index = 2; holds && index < end; index += 2) {
        const struct entry *old = (options.given & OPTION_KEEPTTL) != 0
                                      ? database_find(call->database, arguments[index])
                                      : NULL;
        store(call, arguments[index], arguments[index + 1], old, options.given, deadline);
    }
    reply_integer(call->reply, holds);
}

static size_t length_of(const struct entry *entry) {
    struct digits digits;
    return entry != NULL ? entry_string(entry, &digits).length : 0;
}

static void strlen_command(struct call *call) {
    struct entry *entry = NULL;
    if (call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        reply_count(call->reply, length_of(entry));
    }
}

// Ends APPEND and SETRANGE. `entry` is NULL for a missing key.
static void write_at(struct call *call, struct entry *entry, uint64_t offset, struct slice bytes,
                     const char *event) {
    struct slice key = call->arguments[1];
    if (!call_check_string_length(call, offset + bytes.length)) {
        return;
    }
    size_t length = size_max(length_of(entry), offset + bytes.length);
    if (entry == NULL) {
        entry = entry_new_editable(key, SLICE(""), NO_EXPIRY);
        database_put(call->database, entry);
    }
    entry = database_make_editable(call->database, entry);
    memcpy(entry_resize_string(entry, length) + offset, bytes.data, bytes.length);
    call_changed(call, key, EVENT_STRING, event);
    reply_count(call->reply, length);
}

static void append_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct slice bytes = call->arguments[2];
    struct entry *entry = NULL;
    if (!call_find(call, key, VALUE_STRING, &entry)) {
        return;
    }
    if (entry != NULL) {
        write_at(call, entry, length_of(entry), bytes, "append");
        return;
    }
    database_put(call->database, entry_new_string(key, bytes, NO_EXPIRY));
    call_changed(call, key, EVENT_STRING, "append");
    reply_count(call->reply, bytes.length);
}

static void setrange_command(struct call *call) {
    struct entry *entry = NULL;
    int64_t offset = 0;
    if (!call_parse_integer(call, call->arguments[2], NULL, &offset) ||
        (offset < 0 && !call_fail(call, "ERR offset is out of range")) ||
        !call_find(call, call->arguments[1], VALUE_STRING, &entry)) {
        return;
    }
    if (call->arguments[3].length == 0) {
        reply_count(call->reply, length_of(entry));
    } else {
        write_at(call, entry, (uint64_t)offset, call->arguments[3], "setrange");
    }
}

static void getrange_command(struct call *call) {
    struct entry *entry = NULL;
    int64_t start = 0;
    int64_t stop = 0;
    if (!call_parse_integer(call, call->arguments[2], NULL, &start) ||
        !call_parse_integer(call, call->arguments[3], NULL, &stop) ||
        !call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        return;
    }
    struct digits digits;
    struct slice string = entry != NULL ? entry_string(entry, &digits) : SLICE("");
    // Unlike in a list, a stop before the first byte means the first byte.
    if (stop < -(int64_t)string.length && !(start < 0 && start > stop)) {
        stop = 0;
    }
    size_t first = 0;
    size_t count = index_range_resolve(start, stop, string.length, &first);
    reply_bulk(call->reply, slice_of(string.data + first, count));
}

static const struct command_row rows[] = {
    {
        .name = "get",
        .handler = get_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns a string.",
    },
    {
        .name = "set",
        .handler = set_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_WHOLE_KEY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE | KEY_VARIABLE_FLAGS)},
        .find_keys = find_set_keys,
        .syntax = "key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] "
                  "[GET] [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT "
                  "unix-milliseconds | KEEPTTL]",
        .summary = "Stores a string, in place of whatever the key held.",
    },
    {
        .name = "setnx",
        .handler = setnx_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_OW | KEY_INSERT)},
        .syntax = "key value",
        .summary = "Stores a string if the key is missing.",
    },
    {
        .name = "setex",
        .handler = setex_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE)},
        .syntax = "key seconds value",
        .summary = "Stores a string that expires after a number of seconds.",
    },
    {
        .name = "psetex",
        .handler = psetex_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE)},
        .syntax = "key milliseconds value",
        .summary = "Stores a string that expires after a number of milliseconds.",
    },
    {
        .name = "getset",
        .handler = getset_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST | COMMAND_WHOLE_KEY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key value",
        .summary = "Stores a string and returns the one before.",
    },
    {
        .name = "getex",
        .handler = getex_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST | COMMAND_WHOLE_KEY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key [EX seconds | PX milliseconds | EXAT unix-seconds | PXAT unix-milliseconds "
                  "| PERSIST]",
        .summary = "Returns a string and changes its expiry.",
    },
    {
        .name = "getdel",
        .handler = getdel_command,
        .arity = 2,
        .flags = COMMAND_WRITE | COMMAND_FAST | COMMAND_WHOLE_KEY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key",
        .summary = "Returns a string and deletes it.",
    },
    {
        .name = "mget",
        .handler = mget_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [key ...]",
        .summary = "Returns several strings.",
    },
    {
        .name = "mset",
        .handler = mset_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {KEY_RANGE(1, -1, 2, KEY_OW | KEY_UPDATE)},
        .syntax = "key value [key value ...]",
        .summary = "Stores several strings at once.",
    },
    {
        .name = "msetnx",
        .handler = msetnx_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {KEY_RANGE(1, -1, 2, KEY_OW | KEY_INSERT)},
        .syntax = "key value [key value ...]",
        .summary = "Stores several strings if all their keys are missing.",
    },
    {
        .name = "msetex",
        .handler = msetex_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {{.layout = KEYS_COUNTED, .flags = KEY_OW | KEY_UPDATE, .start = 1, .step = 2}},
        .syntax = "numkeys key value [key value ...] [NX | XX] [EX seconds | PX milliseconds | "
                  "EXAT unix-seconds | PXAT unix-milliseconds | KEEPTTL]",
        .summary = "Stores several strings with one expiry, all of them or none.",
    },
    {
        .name = "append",
        .handler = append_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_INSERT)},
        .syntax = "key value",
        .summary = "Adds bytes to the end of a string.",
    },
    {
        .name = "strlen",
        .handler = strlen_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Returns the length of a string.",
    },
    {
        .name = "setrange",
        .handler = setrange_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key offset value",
        .summary = "Overwrites part of a string, padding it with zeros if need be.",
    },
    {
        .name = "getrange",
        .handler = getrange_command,
        .arity = 4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start end",
        .summary = "Returns part of a string.",
    },
    {
        .name = "substr",
        .handler = getrange_command,
        .arity = 4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start end",
        .summary = "The old name of GETRANGE.",
    },
};

const struct command_family string_family = COMMAND_FAMILY("string", rows);
