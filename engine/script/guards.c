#include "engine/script/guards.h"

#include <limits.h>
#include <math.h>

#include "engine/base/memory.h"
#include "engine/script/sandbox.h"
#include "engine/script/stack.h"
#include "engine/script/view.h"

enum {
    // No element of a table takes less memory.
    MIN_ELEMENT_SIZE = 16,
    // What Lua itself pushes on a coroutine, besides the arguments.
    RESUME_SPARE_SLOTS = 4,
};

// Every guard has Lua's own function as its first upvalue. That runs in the guard's frame, so its
// errors name the script's line.
static int call_original(lua_State *lua) {
    return lua_tocfunction(lua, lua_upvalueindex(1))(lua);
}

static int guard_time(lua_State *lua) {
    sandbox_spend(lua, WORK_PER_CALL);
    return call_original(lua);
}

static int guard_write(lua_State *lua) {
    view_check_writable(lua, 1);
    return call_original(lua);
}

static int guard_read(lua_State *lua) {
    view_unwrap(lua, 1);
    return call_original(lua);
}

// A table with only the keys 1, 2, 4, 8, ... has a length of billions, and a loop in C over all of
// it could not be stopped.
static void spend_on_range(lua_State *lua, lua_Number first) {
    lua_Number length = (lua_Number)lua_objlen(lua, 1);
    size_t most = size_min(sandbox_of(lua)->memory / MIN_ELEMENT_SIZE, INT_MAX / 2);
    if (length > (lua_Number)most) {
        sandbox_fail(lua, "the table is too sparse to use as a list");
    }
    luaL_argcheck(lua, first >= -(lua_Number)most && first < INT_MAX, 2, "position out of bounds");
    sandbox_spend(lua, first < length ? (size_t)(length - first) : 0);
}

static int guard_shift(lua_State *lua, int arguments_with_position) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    view_check_writable(lua, 1);
    if (lua_gettop(lua) >= arguments_with_position && lua_isnumber(lua, 2)) {
        spend_on_range(lua, lua_tonumber(lua, 2));
    }
    return call_original(lua);
}

static int guard_insert(lua_State *lua) {
    return guard_shift(lua, 3);
}

static int guard_remove(lua_State *lua) {
    return guard_shift(lua, 2);
}

static int guard_walk(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    spend_on_range(lua, 1);
    return call_original(lua);
}

static int guard_sort(lua_State *lua) {
    view_check_writable(lua, 1);
    return guard_walk(lua);
}

static int guard_collector(lua_State *lua) {
    sandbox_of(lua)->collector_changed = true;
    return guard_time(lua);
}

static int guard_resume(lua_State *lua) {
    if (lua_isthread(lua, 1)) {
        sandbox_reserve_stack(lua, lua_tothread(lua, 1), lua_gettop(lua) + RESUME_SPARE_SLOTS);
    }
    int results = call_original(lua);
    sandbox_spend(lua, WORK_PER_VALUE);
    return results;
}

// Its upvalues are the coroutine, where Lua's own function expects it, and that function.
static int resume_wrapped(lua_State *lua) {
    sandbox_reserve_stack(lua, lua_tothread(lua, lua_upvalueindex(1)),
                          lua_gettop(lua) + RESUME_SPARE_SLOTS);
    return lua_tocfunction(lua, lua_upvalueindex(2))(lua);
}

static int guard_wrap(lua_State *lua) {
    guard_time(lua);
    lua_getupvalue(lua, -1, 1);
    lua_insert(lua, -2);
    lua_pushcclosure(lua, resume_wrapped, 2);
    return 1;
}

// As in Redis, pcall gives the text of an error reply rather than its table.
static int guard_pcall(lua_State *lua) {
    int results = call_original(lua);
    sandbox_spend(lua, 0);
    if (!lua_toboolean(lua, -results) && stack_push_field(lua, -1, "err", LUA_TSTRING)) {
        lua_replace(lua, -2);
    }
    return results;
}

// An error from the hook reaches its handler with the hook off, so the script's must not see it.
static int handle_unless_stopped(lua_State *lua) {
    if (sandbox_of(lua)->stop == NULL) {
        lua_pushvalue(lua, lua_upvalueindex(1));
        lua_insert(lua, 1);
        lua_call(lua, lua_gettop(lua) - 1, 1);
    }
    return 1;
}

static int guard_xpcall(lua_State *lua) {
    luaL_checkany(lua, 2);
    lua_settop(lua, 2);
    lua_pushcclosure(lua, handle_unless_stopped, 1);
    int results = call_original(lua);
    sandbox_spend(lua, 0);
    return results;
}

// Lua's own computes the number of results in an int, which can overflow.
static int guard_unpack(lua_State *lua) {
    luaL_checktype(lua, 1, LUA_TTABLE);
    lua_Number first = trunc(luaL_optnumber(lua, 2, 1));
    lua_Number last = trunc(luaL_optnumber(lua, 3, (lua_Number)lua_objlen(lua, 1)));
    if (first > last) {
        return 0;
    }
    if (!(last - first < LUAI_MAXCSTACK) || !lua_checkstack(lua, (int)(last - first) + 1)) {
        sandbox_fail(lua, "too many results to unpack");
    }
    int count = (int)(last - first) + 1;
    sandbox_spend(lua, (size_t)count);
    for (int offset = 0; offset < count; offset++) {
        lua_pushnumber(lua, first + offset);
        lua_rawget(lua, 1);
    }
    return count;
}

static int guard_loadstring(lua_State *lua) {
    struct slice source = stack_check_slice(lua, 1);
    sandbox_spend(lua, source.length);
    if (sandbox_compile(lua, source, luaL_optstring(lua, 2, source.data))) {
        return 1;
    }
    lua_pushnil(lua);
    lua_insert(lua, -2);
    return 2;
}

// Lua's own copies a byte at a time, and counts to the end even for an empty string.
static int guard_repeat(lua_State *lua) {
    struct slice unit = stack_check_slice(lua, 1);
    int64_t count = truncate_number(luaL_checknumber(lua, 2));
    size_t total = 0;
    if (count > 0 && __builtin_mul_overflow(unit.length, (size_t)count, &total)) {
        sandbox_raise_out_of_memory(lua);
    }
    scratch_start(lua);
    char *bytes = scratch_extend(lua, total);
    memcpy(bytes, unit.data, size_min(unit.length, total));
    for (size_t filled = unit.length; filled < total; filled *= 2) {
        memcpy(bytes + filled, bytes, size_min(filled, total - filled));
    }
    scratch_push(lua);
    return 1;
}

static const struct {
    const char *library;
    const char *name;
    lua_CFunction guard;
} guards[] = {
    {"_G", "collectgarbage", guard_collector},
    {"_G", "loadstring", guard_loadstring},
    {"_G", "next", guard_read},
    {"_G", "pcall", guard_pcall},
    {"_G", "rawget", guard_read},
    {"_G", "rawset", guard_write},
    {"_G", "setmetatable", guard_write},
    {"_G", "unpack", guard_unpack},
    {"_G", "xpcall", guard_xpcall},
    // A new coroutine starts a new count of instructions, so short ones never meet the hook.
    {"coroutine", "create", guard_time},
    {"coroutine", "resume", guard_resume},
    {"coroutine", "wrap", guard_wrap},
    {"string", "dump", guard_time},
    {"string", "format", guard_time},
    {"string", "lower", guard_time},
    {"string", "rep", guard_repeat},
    {"string", "reverse", guard_time},
    {"string", "upper", guard_time},
    {"table", "concat", guard_time},
    {"table", "foreach", guard_time},
    {"table", "foreachi", guard_walk},
    {"table", "insert", guard_insert},
    {"table", "maxn", guard_time},
    {"table", "remove", guard_remove},
    {"table", "sort", guard_sort},
};

void guards_install(lua_State *lua) {
    for (size_t index = 0; index < COUNT_OF(guards); index++) {
        lua_getglobal(lua, guards[index].library);
        lua_getfield(lua, -1, guards[index].name);
        lua_pushcclosure(lua, guards[index].guard, 1);
        lua_setfield(lua, -2, guards[index].name);
        lua_pop(lua, 1);
    }
    // `pairs` hands out its upvalue, which has to be the `next` that sees through views.
    lua_getglobal(lua, "pairs");
    lua_getglobal(lua, "next");
    lua_setupvalue(lua, -2, 1);
    lua_pop(lua, 1);
}
