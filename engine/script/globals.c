#include "engine/script/globals.h"

#include <lua5.1/lualib.h>

#include "engine/base/memory.h"
#include "engine/script/guards.h"
#include "engine/script/modules.h"
#include "engine/script/stack.h"
#include "engine/script/view.h"

#define REGISTRY_GLOBALS "holdfast.globals"

static const char *const allowed[] = {
    "_VERSION", "assert",     "collectgarbage", "coroutine",    "error",  "gcinfo", "getmetatable",
    "ipairs",   "loadstring", "math",           "next",         "pairs",  "pcall",  "rawequal",
    "rawget",   "rawset",     "select",         "setmetatable", "string", "table",  "tonumber",
    "tostring", "type",       "unpack",         "xpcall",
};

static void open_standard_libraries(lua_State *lua, uint32_t random_seed) {
    static const lua_CFunction openers[] = {luaopen_base, luaopen_table, luaopen_string,
                                            luaopen_math};
    for (size_t index = 0; index < COUNT_OF(openers); index++) {
        lua_pushcfunction(lua, openers[index]);
        lua_call(lua, 0, 0);
    }
    guards_install(lua);
    lua_getglobal(lua, "string");
    pattern_module_install(lua);
    lua_getglobal(lua, "math");
    random_module_install(lua, random_seed);
    lua_pop(lua, 2);
}

// Pops a value into the table under it.
static void add_global(lua_State *lua, const char *name) {
    if (lua_istable(lua, -1)) {
        view_wrap(lua);
    }
    lua_setfield(lua, -2, name);
}

// The strings' real metatable leads to the real `string`, so scripts get a view of a copy.
static void hide_string_metatable(lua_State *lua, int globals) {
    lua_pushliteral(lua, "");
    lua_getmetatable(lua, -1);
    lua_getfield(lua, globals, "string");
    stack_wrap(lua, "__index");
    add_global(lua, "__metatable");
    lua_pop(lua, 2);
}

struct sandbox *globals_create_sandbox(void (*push_redis)(lua_State *lua), uint32_t random_seed) {
    const struct {
        const char *name;
        void (*push)(lua_State *lua);
    } modules[] = {
        {"bit", bit_module_push},
        {"cjson", json_module_push},
        {"cmsgpack", msgpack_module_push},
        {"struct", struct_module_push},
        {"redis", push_redis},
    };
    struct sandbox *sandbox = sandbox_create();
    lua_State *lua = sandbox->lua;
    open_standard_libraries(lua, random_seed);

    lua_newtable(lua);
    int globals = lua_gettop(lua);
    for (size_t index = 0; index < COUNT_OF(allowed); index++) {
        lua_getglobal(lua, allowed[index]);
        add_global(lua, allowed[index]);
    }
    for (size_t index = 0; index < COUNT_OF(modules); index++) {
        modules[index].push(lua);
        add_global(lua, modules[index].name);
    }
    hide_string_metatable(lua, globals);
    view_forbid_missing(lua);

    lua_pushvalue(lua, globals);
    add_global(lua, "_G");
    lua_getfield(lua, globals, "_G");
    lua_replace(lua, LUA_GLOBALSINDEX);
    lua_setfield(lua, LUA_REGISTRYINDEX, REGISTRY_GLOBALS);
    return sandbox;
}

void globals_push(lua_State *lua) {
    lua_getfield(lua, LUA_REGISTRYINDEX, REGISTRY_GLOBALS);
}

void globals_show(lua_State *lua) {
    view_redirect(lua, LUA_GLOBALSINDEX);
}
