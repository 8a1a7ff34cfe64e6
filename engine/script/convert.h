// Replies to Lua values and back, by Redis's rules.
#pragma once

#include "engine/codec/reply.h"
#include "engine/script/sandbox.h"

// Pushes the value of one whole reply that a command of this engine wrote.
void convert_from_reply(lua_State *lua, struct slice reply);

// Writes the value on top of the stack, and pops it. Only a script that has chosen RESP3 means
// booleans by true and false. Raises an error if the reply overflows.
void convert_to_reply(lua_State *lua, struct reply *reply, int script_protocol);

// Pushes {err = text}, with "ERR " in front unless the text has a space to end an error code.
void convert_push_error(lua_State *lua, struct slice text);
