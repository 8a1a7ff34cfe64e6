#include "engine/script/view.h"

#include "engine/script/sandbox.h"
#include "engine/script/stack.h"

#define MESSAGE_READ_ONLY "Attempt to modify a readonly table"

enum {
    // A view's metatable has the sandbox's address here, which is a value no script can make.
    MARK_SLOT = 1
};

static int refuse_write(lua_State *lua) {
    sandbox_fail(lua, MESSAGE_READ_ONLY);
}

static int refuse_missing(lua_State *lua) {
    sandbox_fail(lua, "Script attempted to access nonexistent global variable '%s'",
                 lua_isstring(lua, 2) ? lua_tostring(lua, 2) : luaL_typename(lua, 2));
}

// Replaces the table on top with a view of it, and pushes the view's metatable.
static void wrap_openly(lua_State *lua) {
    stack_wrap(lua, "__index");
    lua_pushcfunction(lua, refuse_write);
    lua_setfield(lua, -2, "__newindex");
    lua_pushlightuserdata(lua, sandbox_of(lua));
    lua_rawseti(lua, -2, MARK_SLOT);
    lua_newtable(lua);
    lua_pushvalue(lua, -2);
    lua_setmetatable(lua, -2);
    lua_insert(lua, -2);
}

void view_wrap(lua_State *lua) {
    wrap_openly(lua);
    // What getmetatable shows instead: an empty view, which in turn shows itself.
    lua_newtable(lua);
    wrap_openly(lua);
    lua_pushvalue(lua, -2);
    lua_setfield(lua, -2, "__metatable");
    lua_pop(lua, 1);
    lua_setfield(lua, -2, "__metatable");
    lua_pop(lua, 1);
}

void view_redirect(lua_State *lua, int index) {
    lua_getmetatable(lua, index);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, "__index");
    lua_pop(lua, 1);
}

// Pushes the metatable only if the value is a view.
static bool push_view_metatable(lua_State *lua, int index) {
    if (!lua_getmetatable(lua, index)) {
        return false;
    }
    lua_rawgeti(lua, -1, MARK_SLOT);
    bool marked = lua_touserdata(lua, -1) == sandbox_of(lua);
    lua_pop(lua, marked ? 1 : 2);
    return marked;
}

void view_unwrap(lua_State *lua, int index) {
    index = stack_absolute(lua, index);
    if (push_view_metatable(lua, index)) {
        lua_getfield(lua, -1, "__index");
        lua_replace(lua, index);
        lua_pop(lua, 1);
    }
}

void view_check_writable(lua_State *lua, int index) {
    if (push_view_metatable(lua, index)) {
        lua_pushliteral(lua, MESSAGE_READ_ONLY);
        lua_error(lua);
    }
}

void view_forbid_missing(lua_State *lua) {
    lua_pushcfunction(lua, refuse_missing);
    stack_wrap(lua, "__index");
    lua_setmetatable(lua, -2);
}
