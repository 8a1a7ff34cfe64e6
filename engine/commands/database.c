// The commands that work on whole databases.
#include "engine/commands/call.h"
#include "engine/commands/families.h"

static void select_command(struct call *call) {
    struct database *database = NULL;
    int64_t number = 0;
    if (!call_parse_range(call, call->arguments[1], INT32_MIN, INT32_MAX, NULL, &number)) {
        return;
    }
    if ((number == 0 || call_check_standalone(call, "ERR SELECT is not allowed in cluster mode")) &&
        call_parse_database(call, call->arguments[1], &database)) {
        call->session->database = database;
        reply_ok(call->reply);
    }
}

static void dbsize_command(struct call *call) {
    reply_count(call->reply, database_count(call->database).keys);
}

static void flush(struct call *call, struct database *first, int64_t count) {
    if (!call_check_flush_mode(call, 1, ERROR_TEXT_SYNTAX)) {
        return;
    }
    for (int64_t index = 0; index < count; index++) {
        database_flush(&first[index]);
    }
    call->changed = true;
    reply_ok(call->reply);
}

static void flushdb_command(struct call *call) {
    flush(call, call->database, 1);
}

static void flushall_command(struct call *call) {
    flush(call, call->engine->databases, call->engine->settings.database_count);
}

static void swapdb_command(struct call *call) {
    const struct slice *arguments = call->arguments;
    int64_t number = 0;
    struct database *first = NULL;
    struct database *second = NULL;
    if (!call_check_standalone(call, "ERR SWAPDB is not allowed in cluster mode") ||
        !call_parse_range(call, arguments[1], INT32_MIN, INT32_MAX, "ERR invalid first DB index",
                          &number) ||
        !call_parse_range(call, arguments[2], INT32_MIN, INT32_MAX, "ERR invalid second DB index",
                          &number) ||
        !call_parse_database(call, arguments[1], &first) ||
        !call_parse_database(call, arguments[2], &second)) {
        return;
    }
    database_swap(first, second);
    call->changed = first != second;
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "select",
        .handler = select_command,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .syntax = "database",
        .summary = "Chooses the database of this connection.",
    },
    {
        .name = "dbsize",
        .handler = dbsize_command,
        .arity = 1,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE,
        .summary = "Counts the keys of the database.",
    },
    {
        .name = "flushdb",
        .handler = flushdb_command,
        .arity = -1,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .syntax = "[ASYNC | SYNC]",
        .summary = "Deletes all keys of the database.",
    },
    {
        .name = "flushall",
        .handler = flushall_command,
        .arity = -1,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .syntax = "[ASYNC | SYNC]",
        .summary = "Deletes all keys of all databases.",
    },
    {
        .name = "swapdb",
        .handler = swapdb_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .syntax = "database1 database2",
        .summary = "Exchanges the keys of two databases.",
    },
};

const struct command_family database_family = COMMAND_FAMILY("server", rows);
