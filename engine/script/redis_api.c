#include "engine/script/redis_api.h"

#include "engine/base/memory.h"
#include "engine/script/convert.h"
#include "engine/script/digest.h"
#include "engine/script/run.h"
#include "engine/script/stack.h"
#include "engine/script/state.h"

#define REDIS_VERSION "7.0.15"

enum {
    REDIS_VERSION_NUMBER = 0x07000f,
    LOG_LEVELS = 4,
    REPLICATE_ALL = 3,
};

struct constant {
    const char *name;
    int value;
};

static struct run *run_of(lua_State *lua) {
    const struct scripting *scripting = sandbox_context(lua);
    return scripting->running;
}

// Fills the run's arguments from the stack, which keeps the bytes alive. Returns NULL or an error.
static const char *collect_arguments(lua_State *lua, struct run *run) {
    int count = lua_gettop(lua);
    run->arguments.count = 0;
    for (int index = 1; index <= count; index++) {
        if (lua_type(lua, index) == LUA_TNUMBER) { // Lua's own text has only 14 digits
            struct digits digits;
            stack_push_slice(lua, number_format_double(lua_tonumber(lua, index), &digits));
            lua_replace(lua, index);
        } else if (lua_type(lua, index) != LUA_TSTRING) {
            return "ERR Lua redis lib command arguments must be strings or integers";
        }
        argument_list_add(&run->arguments, stack_slice(lua, index));
    }
    return count > 0 ? NULL : "ERR Please specify at least one argument for this redis lib call";
}

// Pushes the reply, and returns whether it is no error.
static bool call_command(lua_State *lua) {
    struct run *run = run_of(lua);
    sandbox_spend(lua, WORK_PER_CALL);
    const char *objection = collect_arguments(lua, run);
    if (objection != NULL) {
        convert_push_error(lua, slice_of_text(objection));
        return false;
    }
    struct slice reply = run_command(run);
    lua_settop(lua, 0);
    convert_from_reply(lua, reply);
    return reply.data[0] != '-';
}

static int redis_call(lua_State *lua) {
    return call_command(lua) ? 1 : lua_error(lua);
}

static int redis_pcall(lua_State *lua) {
    call_command(lua);
    return 1;
}

static int redis_acl_check_cmd(lua_State *lua) {
    struct run *run = run_of(lua);
    const char *objection = collect_arguments(lua, run);
    if (objection != NULL) {
        sandbox_raise(lua, objection);
    }
    const struct engine *engine = run->call->engine;
    size_t count = run->arguments.count;
    const struct command *command =
        command_table_find(engine->commands, count, run->arguments.items);
    if (command == NULL) {
        sandbox_raise(lua, "ERR Invalid command passed to redis.acl_check_cmd()");
    }
    if (!command_accepts_count(command, count)) {
        sandbox_raise(lua, "ERR Wrong number of args for redis.acl_check_cmd()");
    }
    const struct engine_listener *listener = &engine->listener;
    lua_pushboolean(lua, listener->permits == NULL ||
                             listener->permits(listener->context, run->call, command, count,
                                               run->arguments.items));
    return 1;
}

static int redis_sha1hex(lua_State *lua) {
    if (lua_gettop(lua) != 1) {
        sandbox_raise(lua, "ERR wrong number of arguments");
    }
    struct slice bytes = stack_slice(lua, 1);
    sandbox_spend(lua, bytes.length);
    struct script_digest digest = script_digest_of(bytes);
    stack_push_slice(lua, script_digest_slice(&digest));
    return 1;
}

// Otherwise pushes an error, which is returned and not raised.
static bool has_one_string(lua_State *lua) {
    if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) {
        return true;
    }
    convert_push_error(lua, SLICE("ERR wrong number or type of arguments"));
    return false;
}

static int redis_error_reply(lua_State *lua) {
    if (has_one_string(lua)) {
        const char *text = lua_tostring(lua, 1);
        convert_push_error(lua, slice_of_text(text + (text[0] == '-')));
    }
    return 1;
}

static int redis_status_reply(lua_State *lua) {
    if (has_one_string(lua)) {
        stack_wrap(lua, "ok");
    }
    return 1;
}

static int redis_setresp(lua_State *lua) {
    if (lua_gettop(lua) != 1) {
        sandbox_raise(lua, "ERR redis.setresp() requires one argument.");
    }
    int64_t protocol = truncate_number(lua_tonumber(lua, 1));
    if (protocol != 2 && protocol != 3) {
        sandbox_raise(lua, "ERR RESP version must be 2 or 3.");
    }
    run_of(lua)->session.reply.protocol = (int)protocol;
    return 0;
}

static int redis_set_repl(lua_State *lua) {
    if (lua_gettop(lua) != 1) {
        sandbox_raise(lua, "ERR redis.set_repl() requires two arguments.");
    }
    int64_t targets = truncate_number(lua_tonumber(lua, 1));
    if (targets < 0 || targets > REPLICATE_ALL) {
        sandbox_raise(lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or "
                           "REPL_NONE.");
    }
    if (targets != REPLICATE_ALL) {
        sandbox_raise(lua, "ERR redis.set_repl() supports only REPL_ALL: every write goes to the "
                           "log and to replicas.");
    }
    return 0;
}

static int redis_log(lua_State *lua) {
    if (lua_gettop(lua) < 2) {
        sandbox_raise(lua, "ERR redis.log() requires two arguments or more.");
    }
    if (!lua_isnumber(lua, 1)) {
        sandbox_raise(lua, "ERR First argument must be a number (log level).");
    }
    int64_t level = truncate_number(lua_tonumber(lua, 1));
    if (level < 0 || level >= LOG_LEVELS) {
        sandbox_raise(lua, "ERR Invalid debug level.");
    }
    sandbox_spend(lua, WORK_PER_CALL);
    scratch_start(lua);
    for (int index = 2; index <= lua_gettop(lua); index++) {
        if (lua_isstring(lua, index)) {
            scratch_append(lua, index > 2 ? SLICE(" ") : SLICE(""));
            scratch_append(lua, stack_slice(lua, index));
        }
    }
    const struct scripting *scripting = sandbox_context(lua);
    const struct engine_listener *listener = &scripting->engine->listener;
    if (listener->script_log != NULL) {
        listener->script_log(listener->context, (int)level,
                             buffer_slice(&sandbox_of(lua)->scratch));
    }
    return 0;
}

// Asks that effects be logged in place of the script, which is always so.
static int redis_replicate_commands(lua_State *lua) {
    lua_pushboolean(lua, true);
    return 1;
}

// These two do in Redis what they do here, unless its debugger is on.
static int redis_breakpoint(lua_State *lua) {
    lua_pushboolean(lua, false);
    return 1;
}

static int redis_debug(lua_State *lua) {
    (void)lua;
    return 0;
}

static void add_constants(lua_State *lua, const struct constant *constants, size_t count) {
    for (size_t index = 0; index < count; index++) {
        lua_pushinteger(lua, constants[index].value);
        lua_setfield(lua, -2, constants[index].name);
    }
}

void redis_api_push_basics(lua_State *lua) {
    static const struct constant constants[] = {
        {"LOG_DEBUG", 0},
        {"LOG_VERBOSE", 1},
        {"LOG_NOTICE", 2},
        {"LOG_WARNING", 3},
        {"REDIS_VERSION_NUM", REDIS_VERSION_NUMBER},
    };
    lua_pushcfunction(lua, redis_log);
    stack_wrap(lua, "log");
    add_constants(lua, constants, COUNT_OF(constants));
    lua_pushliteral(lua, REDIS_VERSION);
    lua_setfield(lua, -2, "REDIS_VERSION");
}

void redis_api_push_for_functions(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"call", redis_call},
        {"pcall", redis_pcall},
        {"acl_check_cmd", redis_acl_check_cmd},
        {"sha1hex", redis_sha1hex},
        {"error_reply", redis_error_reply},
        {"status_reply", redis_status_reply},
        {"setresp", redis_setresp},
        {"set_repl", redis_set_repl},
        {NULL, NULL},
    };
    static const struct constant constants[] = {
        {"REPL_NONE", 0},
        {"REPL_AOF", 1},
        {"REPL_SLAVE", 2},
        {"REPL_REPLICA", 2},
        {"REPL_ALL", REPLICATE_ALL},
    };
    redis_api_push_basics(lua);
    luaL_register(lua, NULL, functions);
    add_constants(lua, constants, COUNT_OF(constants));
}

void redis_api_push_for_eval(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"replicate_commands", redis_replicate_commands},
        {"breakpoint", redis_breakpoint},
        {"debug", redis_debug},
        {NULL, NULL},
    };
    redis_api_push_for_functions(lua);
    luaL_register(lua, NULL, functions);
}
