// All that a script can reach: an allow-list of Lua's library, Redis's modules, and `redis`. The
// global table and every table in it are read-only views.
#pragma once

#include "engine/script/sandbox.h"

// `push_redis` pushes the table for the global `redis`.
struct sandbox *globals_create_sandbox(void (*push_redis)(lua_State *lua), uint32_t random_seed);

// Pushes the real table of globals, for the host to write to.
void globals_push(lua_State *lua);
// Pops a table, and lets scripts see it as their globals.
void globals_show(lua_State *lua);
