#include "engine/session.h"

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "engine/commands/call.h"

// Errors quote at most this much of a name, and of the arguments together.
enum {
    QUOTE_LIMIT = 128
};

void session_init(struct session *session, struct engine *engine, void *owner) {
    *session = (struct session){
        .engine = engine,
        .database = &engine->databases[0],
        .reply = {.protocol = 2, .limit = SIZE_MAX},
        .owner = owner,
    };
}

void session_release(struct session *session) {
    session_discard_transaction(session);
    buffer_release(&session->reply.bytes);
}

void session_discard_transaction(struct session *session) {
    struct transaction *transaction = &session->transaction;
    for (size_t index = 0; index < transaction->count; index++) {
        memory_free(transaction->commands[index].arguments);
    }
    memory_free(transaction->commands);
    *transaction = (struct transaction){0};
    watcher_clear(&session->watcher);
}

static struct call prepare(struct session *session, struct command *command, size_t count,
                           const struct slice *arguments, const struct call *parent) {
    return (struct call){
        .engine = session->engine,
        .session = session,
        .database = session->database,
        .reply = &session->reply,
        .command = command,
        .count = count,
        .arguments = arguments,
        .parent = parent,
        .reply_start = session->reply.bytes.length,
    };
}

static void describe_unknown(const struct call *call, struct buffer *text) {
    const struct slice *arguments = call->arguments;
    const struct command *holder = command_table_find(call->engine->commands, 1, arguments);
    if (holder != NULL) {
        buffer_printf(text, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                      SLICE_FORMAT(arguments[1], QUOTE_LIMIT), command_title(holder).text);
        return;
    }
    buffer_printf(text, "ERR unknown command '%.*s', with args beginning with: ",
                  SLICE_FORMAT(arguments[0], QUOTE_LIMIT));
    size_t end = text->length + QUOTE_LIMIT;
    for (size_t index = 1; index < call->count && text->length < end; index++) {
        size_t room = end - text->length;
        buffer_printf(text, "'%.*s' ", SLICE_FORMAT(arguments[index], room));
    }
}

static const char *ask_listener(const struct call *call) {
    const struct engine_listener *listener = &call->engine->listener;
    return listener->admit != NULL ? listener->admit(listener->context, call) : NULL;
}

// The error to refuse a request with, or NULL. It may be put together in `text`.
static const char *find_objection(const struct call *call, struct buffer *text) {
    if (call->command == NULL) {
        describe_unknown(call, text);
        return text->data;
    }
    if (!command_accepts_count(call->command, call->count)) {
        buffer_printf(text, ERROR_FORMAT_ARITY, call->command->row->name);
        return text->data;
    }
    if (call->session->transaction.open && (call->command->row->flags & COMMAND_NO_MULTI) != 0) {
        return "ERR Command not allowed inside a transaction";
    }
    return ask_listener(call);
}

// Cluster clients act on these errors, so EXEC gives them as they are.
static bool is_about_routing(const char *objection) {
    static const char *const codes[] = {"MOVED ", "ASK ", "TRYAGAIN ", "CROSSSLOT ",
                                        "CLUSTERDOWN "};
    for (size_t index = 0; index < COUNT_OF(codes); index++) {
        if (slice_starts_with(slice_of_text(objection), slice_of_text(codes[index]))) {
            return true;
        }
    }
    return false;
}

static void refuse(struct call *call, const char *objection) {
    struct session *session = call->session;
    if (call->command != NULL) {
        call->command->rejected_calls++;
    }
    if (call->command != NULL && (call->command->row->flags & COMMAND_RUNS_QUEUE) != 0) {
        session_discard_transaction(session);
        reply_error(call->reply, "%s%s",
                    is_about_routing(objection) ? ""
                                                : "EXECABORT Transaction discarded because of: ",
                    objection + (strncmp(objection, "ERR ", 4) == 0 ? 4 : 0));
        return;
    }
    session->transaction.rejected = session->transaction.open;
    reply_error(call->reply, "%s", objection);
}

static bool would_queue(const struct session *session, const struct command *command) {
    return session->transaction.open && (command->row->flags & COMMAND_NEVER_QUEUED) == 0;
}

static void enqueue(struct call *call) {
    struct transaction *transaction = &call->session->transaction;
    reply_status(call->reply, "QUEUED");
    if (transaction->rejected || call->session->watcher.disturbed) {
        return; // it will never run
    }
    if (transaction->count == transaction->capacity) {
        transaction->capacity = size_max(4, transaction->capacity * 2);
        transaction->commands = memory_resize_array(transaction->commands, transaction->capacity,
                                                    sizeof *transaction->commands);
    }
    struct slice *arguments = arguments_duplicate(call->count, call->arguments);
    transaction->commands[transaction->count++] =
        (struct queued_command){call->command, call->count, arguments};
    transaction->flags |= call->command->row->flags;
    transaction->bytes += memory_size_of(arguments) + sizeof *transaction->commands;
}

static void handle(struct call *call) {
    call->command->row->handler(call);
    if (call->changed && !call->logged) {
        call_log(call, call->count, call->arguments);
    }
    if (call->restated.length > 0) {
        const struct effect_sink *effects = &call->engine->effects;
        effects->restate(effects->context, call->is_restated, buffer_slice(&call->restated));
        buffer_release(&call->restated);
    }
}

// A handler may log its own arguments, and the log must replay under any configuration.
static void handle_under_own_name(struct call *call, const char *name) {
    const struct slice *as_sent = call->arguments;
    struct slice *arguments = memory_duplicate(as_sent, call->count * sizeof *as_sent);
    arguments[0] = slice_of_text(name);
    call->arguments = arguments;
    handle(call);
    call->arguments = as_sent;
    memory_free(arguments);
}

static void run(struct call *call) {
    const struct engine_listener *listener = &call->engine->listener;
    if (listener->started != NULL) {
        listener->started(listener->context, call);
    }
    const struct command *top =
        call->command->parent != NULL ? call->command->parent : call->command;
    if (top->name == top->row->name) {
        handle(call);
    } else {
        handle_under_own_name(call, top->row->name);
    }
    if (listener->finished != NULL) {
        listener->finished(listener->context, call);
    }
}

static void run_as_unit(struct call *call) {
    call->engine->running_requests++;
    run(call);
    call->engine->running_requests--;
    engine_commit(call->engine);
}

void session_execute(struct session *session, struct command *command, size_t count,
                     const struct slice *arguments) {
    struct call call = prepare(session, command, count, arguments, NULL);
    struct buffer text = {0};
    const char *objection = find_objection(&call, &text);
    if (objection != NULL) {
        refuse(&call, objection);
        buffer_release(&text);
    } else if (would_queue(session, command)) {
        enqueue(&call);
    } else {
        run_as_unit(&call);
    }
}

void session_resume(struct session *session, struct command *command, size_t count,
                    const struct slice *arguments, struct slice ready_key) {
    struct call call = prepare(session, command, count, arguments, NULL);
    call.ready_key = &ready_key;
    run_as_unit(&call);
}

void session_run_nested(struct session *session, struct command *command, size_t count,
                        const struct slice *arguments, const struct call *parent) {
    struct call call = prepare(session, command, count, arguments, parent);
    const char *objection = ask_listener(&call);
    if (objection != NULL) {
        command->rejected_calls++;
        reply_error(call.reply, "%s", objection);
    } else {
        run(&call);
    }
}

uint32_t session_flags_to_run(const struct session *session, const struct command *command) {
    if (command == NULL || would_queue(session, command)) {
        return 0;
    }
    uint32_t flags = command->row->flags;
    return (flags & COMMAND_RUNS_QUEUE) != 0 ? flags | session->transaction.flags : flags;
}
