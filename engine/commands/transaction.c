// MULTI, EXEC, DISCARD, WATCH and UNWATCH. The queueing itself is in session.c.
#include "engine/base/memory.h"
#include "engine/commands/call.h"
#include "engine/commands/families.h"

static void multi_command(struct call *call) {
    if (call->session->transaction.open) {
        call_fail(call, "ERR MULTI calls can not be nested");
        return;
    }
    call->session->transaction.open = true;
    reply_ok(call->reply);
}

static void run_queue(struct call *call) {
    struct session *session = call->session;
    const struct transaction *transaction = &session->transaction;
    watcher_clear(&session->watcher);
    reply_array(call->reply, transaction->count);
    for (size_t index = 0; index < transaction->count; index++) {
        struct queued_command *queued = &transaction->commands[index];
        session_run_nested(session, queued->command, queued->count, queued->arguments, call);
        // Otherwise a huge transaction would be held thrice: queued, stored and logged.
        memory_free(queued->arguments);
        queued->arguments = NULL;
        queued->count = 0;
    }
}

static void exec_command(struct call *call) {
    struct session *session = call->session;
    if (!session->transaction.open) {
        call_fail(call, "ERR EXEC without MULTI");
        return;
    }
    if (session->transaction.rejected) {
        call_fail(call, "EXECABORT Transaction discarded because of previous errors.");
    } else if (watcher_is_disturbed(&session->watcher)) {
        reply_null_array(call->reply);
    } else {
        run_queue(call);
    }
    session_discard_transaction(session);
}

static void discard_command(struct call *call) {
    if (!call->session->transaction.open) {
        call_fail(call, "ERR DISCARD without MULTI");
        return;
    }
    session_discard_transaction(call->session);
    reply_ok(call->reply);
}

static void watch_command(struct call *call) {
    if (call->session->transaction.open) {
        call_fail(call, "ERR WATCH inside MULTI is not allowed");
        return;
    }
    for (size_t index = 1; index < call->count; index++) {
        watcher_add(&call->session->watcher, call->database, call->arguments[index]);
    }
    reply_ok(call->reply);
}

static void unwatch_command(struct call *call) {
    watcher_clear(&call->session->watcher);
    reply_ok(call->reply);
}

enum {
    ANY_STATE = COMMAND_NOSCRIPT | COMMAND_LOADING | COMMAND_STALE,
    CONTROL = ANY_STATE | COMMAND_FAST | COMMAND_ALLOW_BUSY,
};

static const struct command_row rows[] = {
    {
        .name = "multi",
        .handler = multi_command,
        .arity = 1,
        .flags = CONTROL | COMMAND_NEVER_QUEUED,
        .categories = CATEGORY_TRANSACTION,
        .summary = "Starts to queue commands for a transaction.",
    },
    {
        .name = "exec",
        .handler = exec_command,
        .arity = 1,
        .flags = ANY_STATE | COMMAND_SKIP_SLOWLOG | COMMAND_NEVER_QUEUED | COMMAND_RUNS_QUEUE,
        .categories = CATEGORY_TRANSACTION,
        .summary = "Runs the queued commands as one atomic unit.",
    },
    {
        .name = "discard",
        .handler = discard_command,
        .arity = 1,
        .flags = CONTROL | COMMAND_NEVER_QUEUED,
        .categories = CATEGORY_TRANSACTION,
        .summary = "Drops the queued commands and ends the transaction.",
    },
    {
        .name = "watch",
        .handler = watch_command,
        .arity = -2,
        .flags = CONTROL | COMMAND_NEVER_QUEUED,
        .categories = CATEGORY_TRANSACTION,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO)},
        .syntax = "key [key ...]",
        .summary = "Makes the next EXEC fail if one of the keys changes first.",
    },
    {
        .name = "unwatch",
        .handler = unwatch_command,
        .arity = 1,
        .flags = CONTROL,
        .categories = CATEGORY_TRANSACTION,
        .summary = "Stops watching all keys.",
    },
};

const struct command_family transaction_family = COMMAND_FAMILY("transactions", rows);
