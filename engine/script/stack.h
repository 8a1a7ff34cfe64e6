// Small steps on Lua's stack. None of them runs a metamethod.
#pragma once

#include <lua5.1/lauxlib.h>
#include <lua5.1/lua.h>
#include <stdint.h>

#include "engine/base/slice.h"

static inline int stack_absolute(lua_State *lua, int index) {
    return index > 0 ? index : lua_gettop(lua) + index + 1;
}

static inline void stack_push_slice(lua_State *lua, struct slice bytes) {
    lua_pushlstring(lua, bytes.data, bytes.length);
}

// A number is turned into a string in place, and any other type reads as empty. A NUL follows the
// bytes, which live as long as the value.
static inline struct slice stack_slice(lua_State *lua, int index) {
    size_t length = 0;
    const char *data = lua_tolstring(lua, index, &length);
    return data != NULL ? slice_of(data, length) : SLICE("");
}

// The same for an argument, with an error for any other type.
static inline struct slice stack_check_slice(lua_State *lua, int argument) {
    size_t length = 0;
    const char *data = luaL_checklstring(lua, argument, &length);
    return slice_of(data, length);
}

// Pushes the field only if the value at `index` is a table and has it, with this type.
static inline bool stack_push_field(lua_State *lua, int index, const char *name, int type) {
    if (!lua_istable(lua, index)) {
        return false;
    }
    index = stack_absolute(lua, index);
    lua_pushstring(lua, name);
    lua_rawget(lua, index);
    if (lua_type(lua, -1) == type) {
        return true;
    }
    lua_pop(lua, 1);
    return false;
}

// Replaces the top value with {name = value}.
static inline void stack_wrap(lua_State *lua, const char *name) {
    lua_createtable(lua, 0, 1);
    lua_insert(lua, -2);
    lua_setfield(lua, -2, name);
}

// Drops the fraction. What does not fit, NaN included, is INT64_MIN, as in Redis on x86-64.
static inline int64_t truncate_number(lua_Number number) {
    return number >= -0x1p63 && number < 0x1p63 ? (int64_t)number : INT64_MIN;
}
