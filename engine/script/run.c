#include "engine/script/run.h"

#include "engine/base/memory.h"
#include "engine/script/convert.h"
#include "engine/script/globals.h"
#include "engine/script/scripting.h"
#include "engine/script/shebang.h"
#include "engine/script/stack.h"
#include "engine/script/state.h"

#define ERROR_TEXT_OUT_OF_MEMORY "OOM command not allowed when used memory > 'maxmemory'."

enum {
    FIRST_KEY = 3,
    KEPT_REPLY_SIZE = 64 * 1024,
};

bool run_parse_key_count(struct call *call, const char *error, size_t *key_count) {
    int64_t count = 0;
    if (!call_parse_integer(call, call->arguments[2], error, &count)) {
        return false;
    }
    if (count > (int64_t)(call->count - FIRST_KEY)) {
        return call_fail(call, "ERR Number of keys can't be greater than number of args");
    }
    *key_count = (size_t)count;
    return count >= 0 || call_fail(call, "ERR Number of keys can't be negative");
}

static struct reply *empty_reply(struct run *run) {
    buffer_reset(&run->session.reply.bytes, KEPT_REPLY_SIZE);
    run->session.reply.overflowed = false;
    return &run->session.reply;
}

// Even a trusted script cannot run what needs its connection, waits, or would pull Lua from under
// it.
static bool is_open_to_scripts(const struct engine *engine, const struct command_row *row) {
    const uint32_t flags = COMMAND_PUBSUB | COMMAND_NO_AUTH | COMMAND_NO_MULTI | COMMAND_BLOCKING;
    return (row->flags & COMMAND_NOSCRIPT) == 0 ||
           (engine->scripts_are_trusted && (row->flags & flags) == 0 &&
            (row->categories & (CATEGORY_SCRIPTING | CATEGORY_TRANSACTION)) == 0);
}

static const char *object_to_command(const struct run *run, const struct command *command) {
    if (command == NULL) {
        return "ERR Unknown Redis command called from script";
    }
    if (!command_accepts_count(command, run->arguments.count)) {
        return "ERR Wrong number of args calling Redis command from script";
    }
    uint32_t flags = command->row->flags;
    if (!is_open_to_scripts(run->call->engine, command->row)) {
        return "ERR This Redis command is not allowed from script";
    }
    if (run->read_only && (flags & (COMMAND_WRITE | COMMAND_MAY_WRITE | COMMAND_FORWARDED)) != 0) {
        return "ERR Write commands are not allowed from read-only scripts.";
    }
    // A script that has begun to write must be able to finish.
    bool lacks_memory = run->out_of_memory && !run->has_written && (flags & COMMAND_DENYOOM) != 0;
    return lacks_memory ? ERROR_TEXT_OUT_OF_MEMORY : NULL;
}

static struct slice try_command(struct run *run) {
    const struct argument_list *arguments = &run->arguments;
    struct reply *reply = empty_reply(run);
    struct command *command =
        command_table_find(run->call->engine->commands, arguments->count, arguments->items);
    const char *objection = object_to_command(run, command);
    if (objection != NULL) {
        if (command != NULL) {
            command->rejected_calls++;
        }
        reply_error(reply, "%s", objection);
        return buffer_slice(&reply->bytes);
    }

    uint64_t rejected_before = command->rejected_calls;
    session_run_nested(&run->session, command, arguments->count, arguments->items, run->call);
    bool admitted = command->rejected_calls == rejected_before;
    run->has_written |= admitted && (command->row->flags & COMMAND_WRITE) != 0;
    if (reply->overflowed) {
        return SLICE("-ERR the command ran, but its reply is too large for a script\r\n");
    }
    // Such as CLIENT REPLY, which writes none.
    return reply->bytes.length > 0 ? buffer_slice(&reply->bytes) : SLICE("$-1\r\n");
}

static void report_error(struct run *run) {
    const struct engine_listener *listener = &run->call->engine->listener;
    if (run->error.length > 0 && listener->script_error != NULL) {
        listener->script_error(listener->context, buffer_slice(&run->error));
    }
    buffer_release(&run->error);
}

struct slice run_command(struct run *run) {
    struct slice reply = try_command(run);
    if (reply.data[0] == '-') {
        report_error(run);
        buffer_append(&run->error, reply);
    }
    return reply;
}

// An error that the script has passed on is the same error, and must not be counted twice.
static void settle_error(struct run *run) {
    const struct call *call = run->call;
    struct slice reply = slice_skip(buffer_slice(&call->reply->bytes), call->reply_start);
    if (run->error.length > 0 &&
        slice_starts_with(reply, slice_of(run->error.data, run->error.length - strlen("\r\n")))) {
        buffer_release(&run->error);
    }
    report_error(run);
}

static void push_list(lua_State *lua, const struct slice *items, size_t count) {
    lua_createtable(lua, (int)count, 0);
    for (size_t index = 0; index < count; index++) {
        stack_push_slice(lua, items[index]);
        lua_rawseti(lua, -2, (int)index + 1);
    }
}

// Pops two values into KEYS and ARGV.
static void set_argument_globals(lua_State *lua) {
    globals_push(lua);
    lua_insert(lua, -3);
    lua_setfield(lua, -3, "ARGV");
    lua_setfield(lua, -2, "KEYS");
    lua_pop(lua, 1);
}

static int call_and_convert(lua_State *lua) {
    const struct scripting *scripting = sandbox_context(lua);
    struct run *run = scripting->running;
    const struct slice *keys = run->call->arguments + FIRST_KEY;
    lua_rawgeti(lua, LUA_REGISTRYINDEX, run->script->reference);
    push_list(lua, keys, run->key_count);
    push_list(lua, keys + run->key_count, run->call->count - FIRST_KEY - run->key_count);
    if (run->script->kind == SCRIPT_KIND_EVAL) {
        set_argument_globals(lua);
    }
    lua_call(lua, lua_gettop(lua) - 1, 1);

    // Not straight into the caller's reply, as converting can still fail.
    struct reply *reply = empty_reply(run);
    int script_protocol = reply->protocol;
    reply->protocol = run->call->reply->protocol;
    convert_to_reply(lua, reply, script_protocol);
    return 0;
}

static void pulse(void *context, size_t work) {
    (void)work;
    const struct scripting *scripting = context;
    const struct engine_listener *listener = &scripting->engine->listener;
    if (listener->script_pulse != NULL) {
        listener->script_pulse(listener->context, scripting->running->call);
    }
}

bool scripting_pulse(struct engine *engine) {
    if (engine->scripting == NULL || engine->scripting->running == NULL) {
        return true;
    }
    pulse(engine->scripting, 0);
    return engine->scripting->running->script->sandbox->stop == NULL;
}

// A script that declares that it writes is refused as a whole, before it has done half its work.
static const char *object_to_script(const struct run *run) {
    if ((run->script->flags & SCRIPT_NO_CLUSTER) != 0 && run->call->engine->is_clustered) {
        return "ERR Can not run script on cluster, 'no-cluster' flag is set.";
    }
    if ((run->script->flags & (SCRIPT_UNDECLARED | SCRIPT_NO_WRITES)) != 0) {
        return NULL;
    }
    if (run->read_only) {
        return "ERR Can not execute a script with write flag using *_ro command.";
    }
    if (run->out_of_memory) {
        return ERROR_TEXT_OUT_OF_MEMORY;
    }
    const struct engine_listener *listener = &run->call->engine->listener;
    return listener->write_refusal != NULL ? listener->write_refusal(listener->context, run->call)
                                           : NULL;
}

static void reply_failure(struct call *call, const struct script *script) {
    const struct sandbox_failure *failure = &script->sandbox->failure;
    if (failure->source[0] == '\0') {
        call_fail(call, failure->text.data);
        return;
    }
    reply_error(call->reply, "%s script: %.*s, on %s:%d.", failure->text.data,
                (int)script->name.length, script->name.data, failure->source, failure->line);
}

static void execute(struct run *run) {
    struct call *call = run->call;
    struct scripting *scripting = scripting_of(call->engine);
    struct sandbox *sandbox = run->script->sandbox;
    struct sandbox_task task = {call_and_convert, pulse, scripting,
                                (size_t)call->engine->settings.script_memory_limit};
    session_init(&run->session, call->engine, call->session->owner);
    run->session.database = call->database;
    run->session.reply.limit = size_min(call->reply->limit, task.memory_limit);

    scripting->running = run;
    bool succeeded = sandbox_protect(sandbox, &task);
    scripting->running = NULL;

    if (succeeded) {
        reply_raw(call->reply, buffer_slice(&run->session.reply.bytes));
    } else {
        reply_failure(call, run->script);
    }
    if (run->script->kind == SCRIPT_KIND_EVAL) { // or they would count against the next script
        lua_pushboolean(sandbox->lua, false);
        lua_pushboolean(sandbox->lua, false);
        set_argument_globals(sandbox->lua);
    }
    settle_error(run);
    argument_list_release(&run->arguments);
    session_release(&run->session);
}

void run_script(struct call *call, const struct script *script, size_t key_count) {
    const struct engine_listener *listener = &call->engine->listener;
    struct run run = {
        .call = call,
        .script = script,
        .key_count = key_count,
        .read_only = (call->command->row->flags & COMMAND_READONLY) != 0 ||
                     (script->flags & SCRIPT_NO_WRITES) != 0,
        .out_of_memory = (script->flags & SCRIPT_ALLOW_OOM) == 0 &&
                         listener->is_out_of_memory != NULL &&
                         listener->is_out_of_memory(listener->context),
    };
    const char *objection = object_to_script(&run);
    if (objection != NULL) {
        call_fail(call, objection);
    } else {
        execute(&run);
    }
}

bool run_find(struct call *call, enum script_kind kind, struct run **run) {
    *run = scripting_of(call->engine)->running;
    if (*run == NULL || (*run)->script->kind == kind) {
        return true;
    }
    reply_error(
        call->reply,
        "BUSY Redis is busy running a script. You can only call %s KILL or SHUTDOWN NOSAVE.",
        kind == SCRIPT_KIND_EVAL ? "FUNCTION" : "SCRIPT");
    return false;
}

void run_kill(struct call *call, enum script_kind kind) {
    struct run *run = scripting_of(call->engine)->running;
    if (run == NULL) {
        call_fail(call, "NOTBUSY No scripts in execution right now.");
    } else if (run->has_written) {
        call_fail(call, "UNKILLABLE Sorry the script already executed write commands against the "
                        "dataset. You can either wait the script termination or kill the server in "
                        "a hard way using the SHUTDOWN NOSAVE command.");
    } else if (run_find(call, kind, &run)) {
        run->script->sandbox->stop = "ERR Script killed by user with SCRIPT KILL...";
        reply_ok(call->reply);
    }
}
