// The two halves of the `cjson` module. Its output and its errors are those of Lua CJSON 2.1.0,
// which is what Redis has. JSON's null is the light userdata NULL.
#pragma once

#include "engine/script/sandbox.h"

enum json_invalid_numbers {
    JSON_INVALID_REFUSED,
    JSON_INVALID_ALLOWED,
    JSON_INVALID_AS_NULL,
};

struct json_settings {
    int sparse_as_object;
    int sparse_ratio; // an array is too sparse if it is this many times longer than it is full
    int sparse_safe_length;
    int encode_max_depth;
    int decode_max_depth;
    int number_precision;
    int keep_buffer; // remembered for scripts that ask; the scratch space manages itself
    int encode_invalid_numbers;
    int decode_invalid_numbers;
};

// Pushes the text for the value on top of the stack.
void json_encode(lua_State *lua, const struct json_settings *settings);
// Pushes the value for a text, which has a NUL after its end.
void json_decode(lua_State *lua, const struct json_settings *settings, struct slice text);
