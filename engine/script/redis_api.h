// The global `redis`. Its functions expect the engine's `struct scripting` as the task's context.
#pragma once

#include <lua5.1/lua.h>

// Each pushes a new table. The first has only what a library may use while it loads.
void redis_api_push_basics(lua_State *lua);
void redis_api_push_for_functions(lua_State *lua);
void redis_api_push_for_eval(lua_State *lua);
