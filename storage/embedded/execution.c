#include "storage/embedded/execution.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "engine/commands/call.h"
#include "engine/session.h"
#include "storage/embedded/handle.h"
#include "storage/embedded/reply_tree.h"
#include "storage/embedded/status.h"
#include "storage/system/clock.h"
#include "storage/system/thread_modes.h"

enum {
    KEPT_REPLY_CAPACITY = 64 * 1024,
    MAX_SCRIPT_LOG_LINE = 1024,
};

struct holdfast_session {
    holdfast_store *store;
    struct session session;
    struct argument_list arguments;
    size_t argument_bytes;
    const char *write_refusal; // for the command that is running; or NULL
};

static const char *write_refusal(void *context, const struct call *call) {
    (void)context;
    const holdfast_session *session = call->session->owner;
    return session->write_refusal;
}

static const char *admit(void *context, const struct call *call) {
    uint32_t flags = call->command->row->flags;
    if ((flags & COMMAND_RUNS_QUEUE) != 0) {
        flags |= call->session->transaction.flags;
    }
    return (flags & COMMAND_WRITE) != 0 ? write_refusal(context, call) : NULL;
}

static void script_log(void *context, int level, struct slice line) {
    const holdfast_store *store = context;
    logger_printf(&store->logger, (enum log_level)level, "%.*s",
                  SLICE_FORMAT(line, MAX_SCRIPT_LOG_LINE));
}

struct engine_listener execution_listener(holdfast_store *store) {
    return (struct engine_listener){
        .context = store, .admit = admit, .write_refusal = write_refusal, .script_log = script_log};
}

holdfast_status holdfast_session_open(holdfast_store *store, holdfast_session **session) {
    if (session == NULL) {
        return status_report(HOLDFAST_MISUSE, "the place for the session is NULL");
    }
    *session = NULL;
    if (!handle_is_usable(store)) {
        return HOLDFAST_MISUSE;
    }
    holdfast_session *opened = memory_allocate_zeroed(1, sizeof *opened);
    opened->store = store;
    monitor_enter(&store->keeper.lock);
    session_init(&opened->session, store_engine(store->keeper.store), opened);
    opened->session.reply.limit = (size_t)store->options.max_reply_size;
    store->session_count++;
    monitor_leave(&store->keeper.lock);
    *session = opened;
    return HOLDFAST_OK;
}

void holdfast_session_close(holdfast_session *session) {
    if (session == NULL || !handle_is_usable(session->store)) {
        return;
    }
    holdfast_store *store = session->store;
    monitor_enter(&store->keeper.lock);
    session_release(&session->session);
    store->session_count--;
    monitor_leave(&store->keeper.lock);
    argument_list_release(&session->arguments);
    memory_free(session);
}

static holdfast_status take_arguments(holdfast_session *session, size_t count,
                                      const char *const *arguments, const size_t *lengths) {
    int64_t longest = session->store->options.engine.max_string_length;
    if (count == 0 || arguments == NULL) {
        return status_report(HOLDFAST_MISUSE, "a command needs at least its name");
    }
    session->arguments.count = session->argument_bytes = 0;
    for (size_t index = 0; index < count; index++) {
        const char *bytes = arguments[index];
        if (bytes == NULL && (lengths == NULL || lengths[index] > 0)) {
            return status_report(HOLDFAST_MISUSE, "argument %zu is NULL", index);
        }
        size_t length = lengths != NULL ? lengths[index] : strlen(bytes);
        if (length > (uint64_t)longest) {
            return status_report(HOLDFAST_MISUSE,
                                 "argument %zu has %zu bytes, and the limit is %" PRId64, index,
                                 length, longest);
        }
        argument_list_add(&session->arguments, slice_of(bytes != NULL ? bytes : "", length));
        session->argument_bytes += length + sizeof(struct slice); // also for its header in the log
    }
    return HOLDFAST_OK;
}

// Whether the command may run, or be refused, now.
static bool is_ready(holdfast_session *session, const struct command *command) {
    struct store *store = session->store->keeper.store;
    uint32_t flags = session_flags_to_run(&session->session, command);
    if (!store_prepare_keys(store, &session->session, command, session->arguments.count,
                            session->arguments.items)) {
        return false;
    }
    enum store_admission admission = STORE_ADMITTED;
    if ((flags & (COMMAND_WRITE | COMMAND_MAY_WRITE)) != 0) {
        admission =
            store_admit_write(store, session->argument_bytes + session->session.transaction.bytes);
    }
    session->write_refusal = admission == STORE_REFUSED ? store_refusal(store) : NULL;
    return admission != STORE_WAIT;
}

// Under the keeper's lock. False if the store has failed.
static bool run(holdfast_session *session) {
    struct keeper *keeper = &session->store->keeper;
    struct engine *engine = session->session.engine;
    const struct argument_list *arguments = &session->arguments;
    struct command *command =
        command_table_find(engine->commands, arguments->count, arguments->items);
    while (!keeper->has_failed && !is_ready(session, command)) {
        keeper_await_poll(keeper);
    }
    if (keeper->has_failed) {
        return false;
    }
    engine_set_time(engine, clock_unix_milliseconds());
    session_execute(&session->session, command, arguments->count, arguments->items);
    uint64_t needed_lsn = store_take_dependency(keeper->store);
    store_flush(keeper->store);
    while (store_released_lsn(keeper->store) < needed_lsn) {
        if (!keeper_await_poll(keeper)) {
            return false;
        }
    }
    return true;
}

static holdfast_status deliver(const struct reply *written, holdfast_reply **reply) {
    struct slice encoded = buffer_slice(&written->bytes);
    if (written->overflowed || encoded.length > written->limit) {
        return status_report(HOLDFAST_REPLY_TOO_LARGE,
                             "the reply is larger than HOLDFAST_MAX_REPLY_SIZE, %zu bytes",
                             written->limit);
    }
    if (encoded.data[0] == '-') {
        struct slice text = slice_skip(resp_take_line(&encoded), 1);
        return status_report(HOLDFAST_COMMAND_ERROR, "%.*s", SLICE_FORMAT(text, INT32_MAX));
    }
    if (reply != NULL) {
        *reply = reply_tree_create(encoded);
    }
    return HOLDFAST_OK;
}

static holdfast_status execute(holdfast_session *session, holdfast_reply **reply) {
    struct reply *written = &session->session.reply;
    monitor_enter(&session->store->keeper.lock);
    bool is_released = run(session);
    monitor_leave(&session->store->keeper.lock);
    holdfast_status status =
        is_released ? deliver(written, reply) : handle_report_failure(session->store);
    buffer_reset(&written->bytes, KEPT_REPLY_CAPACITY);
    written->overflowed = false;
    return status;
}

holdfast_status holdfast_execute(holdfast_session *session, size_t count,
                                 const char *const *arguments, const size_t *lengths,
                                 holdfast_reply **reply) {
    if (reply != NULL) {
        *reply = NULL;
    }
    if (session == NULL) {
        return status_report(HOLDFAST_MISUSE, "the session is NULL");
    }
    if (!handle_is_usable(session->store) ||
        take_arguments(session, count, arguments, lengths) != HOLDFAST_OK) {
        return HOLDFAST_MISUSE;
    }
    struct thread_modes modes = thread_modes_standardize();
    holdfast_status status = execute(session, reply);
    thread_modes_restore(&modes);
    return status;
}
