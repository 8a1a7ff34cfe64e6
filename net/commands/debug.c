// The DEBUG subcommands that the test suites of clients use.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"
#include "engine/keyspace/digest.h"
#include "engine/types/list.h"
#include "net/commands/client.h"
#include "net/commands/debug_reload.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/config/types.h"
#include "net/serving/background.h"
#include "storage/system/clock.h"

static void reply_digest(struct reply *reply, const uint8_t digest[DIGEST_SIZE]) {
    char text[2 * DIGEST_SIZE + 1] = "";
    slice_write_hex(slice_of(digest, DIGEST_SIZE), text);
    reply_status(reply, text);
}

static void digest_command(struct call *call) {
    uint8_t digest[DIGEST_SIZE];
    digest_keyspace(call->engine, digest);
    reply_digest(call->reply, digest);
}

static void digest_value_command(struct call *call) {
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        uint8_t digest[DIGEST_SIZE];
        digest_entry(database_locate(call->database, call->arguments[index]), digest);
        reply_digest(call->reply, digest);
    }
}

static void object_command(struct call *call) {
    const struct entry *entry = database_locate(call->database, call->arguments[2]);
    if (entry == NULL) {
        call_fail(call, ERROR_TEXT_NO_SUCH_KEY);
        return;
    }
    struct buffer payload = {0};
    struct buffer text = {0};
    rdb_value_encode_compressed(entry, &payload);
    buffer_printf(&text,
                  "Value at:%p refcount:1 encoding:%s serializedlength:%zu lru:%" PRIu32
                  " lru_seconds_idle:%" PRId64,
                  (const void *)entry, entry_encoding_name(entry), payload.length,
                  entry_usage(entry), usage_idle_seconds(call->engine, entry));
    if (entry_type(entry) == VALUE_LIST) {
        const struct list *list = entry_object(entry);
        buffer_printf(&text, " ql_nodes:%zu ql_avg_node:%.2f", list_node_count(list),
                      (double)list_length(list) / (double)list_node_count(list));
    }
    reply_status(call->reply, text.data);
    buffer_release(&text);
    buffer_release(&payload);
}

static void sleep_command(struct call *call) {
    double seconds = 0;
    if (call_parse_double(call, call->arguments[2], NULL, &seconds) &&
        ((seconds >= 0 && seconds < INT32_MAX) || call_fail(call, "ERR timeout is out of range"))) {
        clock_sleep_microseconds((int64_t)(seconds * 1e6));
        reply_ok(call->reply);
    }
}

// A size of 0 leaves the value as long as its text.
static void populate_key(struct call *call, struct slice prefix, int64_t number, size_t size) {
    struct buffer key = {0};
    struct buffer value = {0};
    buffer_append(&key, prefix);
    buffer_printf(&key, ":%" PRId64, number);
    if (database_find(call->database, buffer_slice(&key)) == NULL) {
        memset(buffer_reserve(&value, size), 0, size);
        buffer_printf(&value, "value:%" PRId64, number);
        value.length = size > 0 ? size : value.length;
        database_put(call->database,
                     entry_new_text(buffer_slice(&key), buffer_slice(&value), NO_EXPIRY));
        CALL_LOG(call, SLICE("SET"), buffer_slice(&key), buffer_slice(&value));
        call_changed(call, buffer_slice(&key), EVENT_STRING, NULL);
    }
    buffer_release(&value);
    buffer_release(&key);
}

// All keys are one unit, which is held in memory a second time for the log.
static bool check_population(struct call *call, uint64_t count, size_t key_bytes) {
    const uint64_t overhead = 64;
    const uint64_t limit = 4 * (uint64_t)call->engine->settings.max_string_length;
    return count <= limit / (key_bytes + overhead) ||
           call_fail(call,
                     "ERR one DEBUG POPULATE may make at most 4 times proto-max-bulk-len of data");
}

static void populate_command(struct call *call) {
    int64_t count = 0;
    int64_t size = 0;
    struct slice prefix = call->count > 3 ? call->arguments[3] : SLICE("key");
    if (call->count > 5) {
        call_fail_subcommand_syntax(call);
        return;
    }
    if (!call_parse_count(call, call->arguments[2], NULL, &count) ||
        (call->count == 5 && !call_parse_count(call, call->arguments[4], NULL, &size)) ||
        !call_check_string_length(call, (uint64_t)size) ||
        !check_population(call, (uint64_t)count, prefix.length + (size_t)size)) {
        return;
    }
    if (client_of(call)->write_refusal != NULL) {
        call_fail(call, client_of(call)->write_refusal);
        return;
    }
    for (int64_t number = 0; number < count; number++) {
        populate_key(call, prefix, number, (size_t)size);
    }
    reply_ok(call->reply);
}

static void set_active_expire_command(struct call *call) {
    int64_t enabled = 0;
    if (call_parse_integer(call, call->arguments[2], NULL, &enabled)) {
        services_of(call)->background->expires_keys = enabled != 0;
        reply_ok(call->reply);
    }
}

static void set_disable_deny_scripts_command(struct call *call) {
    int64_t is_disabled = 0;
    if (call_parse_integer(call, call->arguments[2], NULL, &is_disabled)) {
        engine_set_scripts_are_trusted(call->engine, is_disabled != 0);
        reply_ok(call->reply);
    }
}

static void replicate_command(struct call *call) {
    const struct services *services = services_of(call);
    if (services->conditions->is_replica) {
        call_fail(call, "ERR a replica passes on only the stream of its primary");
        return;
    }
    replication_inject(services->replication, call->count - 2, call->arguments + 2);
    reply_ok(call->reply);
}

static void packed_threshold_command(struct call *call) {
    const struct services *services = services_of(call);
    int64_t size = 0;
    if (!setting_parse_size(call->arguments[2], &size) || size > UINT32_MAX) {
        call_fail(call, "ERR argument must be a memory value bigger than 1 and smaller than 4gb");
        return;
    }
    services->configuration->settings.engine.rules.list_plain_threshold = size;
    struct engine_settings settings = settings_for_engine(services->settings);
    engine_configure(services->engine, &settings);
    reply_ok(call->reply);
}

// Tests of clients expect these very bytes. NULL stands for the same as in RESP3.
static const struct {
    const char *name;
    const char *resp3;
    const char *resp2;
} protocol_samples[] = {
    {"string", "$11\r\nHello World\r\n", NULL},
    {"integer", ":12345\r\n", NULL},
    {"double", ",3.141\r\n", "$5\r\n3.141\r\n"},
    {"bignum", "(1234567999999999999999999999999999999\r\n",
     "$37\r\n1234567999999999999999999999999999999\r\n"},
    {"null", "_\r\n", "$-1\r\n"},
    {"array", "*3\r\n:0\r\n:1\r\n:2\r\n", NULL},
    {"set", "~3\r\n:0\r\n:1\r\n:2\r\n", "*3\r\n:0\r\n:1\r\n:2\r\n"},
    {"map", "%3\r\n:0\r\n#f\r\n:1\r\n#t\r\n:2\r\n#f\r\n",
     "*6\r\n:0\r\n:0\r\n:1\r\n:1\r\n:2\r\n:0\r\n"},
    {"attrib",
     "|1\r\n$14\r\nkey-popularity\r\n*2\r\n$7\r\nkey:123\r\n:90\r\n"
     "$39\r\nSome real reply following the attribute\r\n",
     "$39\r\nSome real reply following the attribute\r\n"},
    {"push", "$40\r\nSome real reply following the push reply\r\n",
     "-ERR RESP2 is not supported by this command\r\n"},
    {"verbatim", "=29\r\ntxt:This is a verbatim\nstring\r\n",
     "$25\r\nThis is a verbatim\nstring\r\n"},
    {"true", "#t\r\n", ":1\r\n"},
    {"false", "#f\r\n", ":0\r\n"},
};

static void protocol_command(struct call *call) {
    if (slice_is(call->arguments[2], "push") && call->reply->protocol == 3) {
        size_t mark = reply_mark(call->reply);
        reply_raw(call->reply, SLICE(">2\r\n$16\r\nserver-cpu-usage\r\n:42\r\n"));
        client_keep_push(call, mark);
    }
    for (size_t index = 0; index < COUNT_OF(protocol_samples); index++) {
        if (slice_is(call->arguments[2], protocol_samples[index].name)) {
            const char *resp2 = call->reply->protocol == 2 ? protocol_samples[index].resp2 : NULL;
            reply_raw(call->reply,
                      slice_of_text(resp2 != NULL ? resp2 : protocol_samples[index].resp3));
            return;
        }
    }
    call_fail(call,
              "ERR Wrong protocol type name. Please use one of the following: "
              "string|integer|double|bignum|null|array|set|map|attrib|push|verbatim|true|false");
}

enum {
    DEBUG = ADMIN_COMMAND | COMMAND_PROTECTED
};

static const struct command_row rows[] = {
    {
        .name = "debug",
        .arity = -2,
        .flags = DEBUG,
        .summary = "Helps to test the server and its clients.",
    },
    {
        .name = "debug|reload",
        .handler = debug_reload_command,
        .arity = -2,
        .flags = DEBUG | COMMAND_WHOLE_KEYSPACE,
        .syntax = "[MERGE] [NOFLUSH] [NOSAVE]",
        .summary = "Checkpoints, drops the keys in memory, and loads them from the snapshot. With "
                   "NOSAVE it replaces the data with that of `dbfilename`.",
    },
    {
        .name = "debug|loadaof",
        .handler = debug_loadaof_command,
        .arity = 2,
        .flags = DEBUG | COMMAND_WHOLE_KEYSPACE,
        .summary = "Like a plain RELOAD, from a snapshot that is first rebuilt from the log.",
    },
    {
        .name = "debug|digest",
        .handler = digest_command,
        .arity = 2,
        .flags = DEBUG | COMMAND_WHOLE_KEYSPACE,
        .summary = "Returns a fingerprint of all data.",
    },
    {
        .name = "debug|digest-value",
        .handler = digest_value_command,
        .arity = -2,
        .flags = DEBUG,
        .syntax = "[key [key ...]]",
        .summary = "Returns a fingerprint of each value.",
    },
    {
        .name = "debug|object",
        .handler = object_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "key",
        .summary = "Describes how a value is held.",
    },
    {
        .name = "debug|sleep",
        .handler = sleep_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "seconds",
        .summary = "Holds up the whole server.",
    },
    {
        .name = "debug|populate",
        .handler = populate_command,
        .arity = -3,
        .flags = DEBUG | COMMAND_MAY_WRITE,
        .syntax = "count [prefix [size]]",
        .summary = "Creates numbered string keys.",
    },
    {
        .name = "debug|set-active-expire",
        .handler = set_active_expire_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "<0 | 1>",
        .summary = "Turns the search for expired keys off or on.",
    },
    {
        .name = "debug|set-disable-deny-scripts",
        .handler = set_disable_deny_scripts_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "<0 | 1>",
        .summary = "With 1, lets scripts run commands such as DEBUG, CONFIG and CLIENT.",
    },
    {
        .name = "debug|replicate",
        .handler = replicate_command,
        .arity = -3,
        .flags = DEBUG,
        .syntax = "command [argument [argument ...]]",
        .summary = "Sends a command to the replicas, without running or logging it here.",
    },
    {
        .name = "debug|quicklist-packed-threshold",
        .handler = packed_threshold_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "size",
        .summary = "In new lists, gives each element of this size a node of its own.",
    },
    {
        .name = "debug|protocol",
        .handler = protocol_command,
        .arity = 3,
        .flags = DEBUG,
        .syntax = "type",
        .summary = "Answers with a sample of a RESP type.",
    },
    {
        .name = "debug|help",
        .handler = command_help,
        .arity = 2,
        .flags = DEBUG,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family debug_family = COMMAND_FAMILY("server", rows);
