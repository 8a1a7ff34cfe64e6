// The libraries that scripts know from Redis and that Lua lacks, or has in an unsafe form.
#pragma once

#include <lua5.1/lua.h>
#include <stdint.h>

// Each pushes a new table.
void bit_module_push(lua_State *lua);
void json_module_push(lua_State *lua);
void msgpack_module_push(lua_State *lua);
void struct_module_push(lua_State *lua);

// Each replaces functions of the table on top of the stack: `string` and `math`.
void pattern_module_install(lua_State *lua);
void random_module_install(lua_State *lua, uint32_t seed);
