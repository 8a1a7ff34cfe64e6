// Read-only tables, which stock Lua does not have. A view is an empty table whose hidden metatable
// sends reads to the real one and refuses writes. Functions that bypass metatables must ask here.
#pragma once

#include <lua5.1/lua.h>

// Replaces the table on top of the stack with a view of it.
void view_wrap(lua_State *lua);
// Makes the view at `index` show the table on top of the stack instead, and pops that.
void view_redirect(lua_State *lua, int index);
// If the value at `index` is a view, puts the real table there, which a script must never get.
void view_unwrap(lua_State *lua, int index);
// Raises an error if the value at `index` is a view.
void view_check_writable(lua_State *lua, int index);
// Makes it an error to read a name that the table on top of the stack does not have.
void view_forbid_missing(lua_State *lua);
