// Lua's own library trusts its caller. These are the checks and replacements that make it safe for
// one who is not trusted.
#pragma once

#include <lua5.1/lua.h>

// Changes the base, coroutine, string and table libraries, in the state's global table.
void guards_install(lua_State *lua);
