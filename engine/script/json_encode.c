#include <limits.h>
#include <math.h>
#include <stdio.h>

#include "engine/base/number.h"
#include "engine/script/json.h"
#include "engine/script/stack.h"

enum {
    DELETE = 0x7f,
    STACK_SLOTS_PER_LEVEL = 4,
};

static void encode_value(lua_State *lua, const struct json_settings *settings, int depth);

static noreturn void refuse(lua_State *lua, int index, const char *reason) {
    sandbox_fail(lua, "Cannot serialise %s: %s", luaL_typename(lua, index), reason);
}

static void encode_escape(lua_State *lua, unsigned char byte) {
    static const char bytes[] = "\"\\/\b\f\n\r\t";
    static const char letters[] = "\"\\/bfnrt";
    const char *known = memchr(bytes, byte, sizeof bytes - 1);
    char text[8];
    int length = known != NULL ? snprintf(text, sizeof text, "\\%c", letters[known - bytes])
                               : snprintf(text, sizeof text, "\\u%04x", byte);
    scratch_append(lua, slice_of(text, (size_t)length));
    sandbox_spend(lua, WORK_PER_VALUE);
}

static void encode_string(lua_State *lua, struct slice text) {
    size_t copied = 0;
    scratch_append_byte(lua, '"');
    for (size_t index = 0; index < text.length; index++) {
        unsigned char byte = (unsigned char)text.data[index];
        if (byte < ' ' || byte == '"' || byte == '\\' || byte == '/' || byte == DELETE) {
            scratch_append(lua, slice_of(text.data + copied, index - copied));
            encode_escape(lua, byte);
            copied = index + 1;
        }
    }
    scratch_append(lua, slice_skip(text, copied));
    scratch_append_byte(lua, '"');
}

static void encode_number(lua_State *lua, const struct json_settings *settings, int index) {
    lua_Number number = lua_tonumber(lua, index);
    if (!isfinite(number) && settings->encode_invalid_numbers == JSON_INVALID_REFUSED) {
        refuse(lua, index, "must not be NaN or Inf");
    }
    if (!isfinite(number) && settings->encode_invalid_numbers == JSON_INVALID_AS_NULL) {
        scratch_append(lua, SLICE("null"));
        return;
    }
    struct digits digits;
    int length = snprintf(digits.text, sizeof digits.text, "%.*g", settings->number_precision,
                          isnan(number) ? NAN : number);
    scratch_append(lua, slice_of(digits.text, (size_t)length));
}

// The length of the array that the table on top stands for, or 0 if it is an object.
static int array_length(lua_State *lua, const struct json_settings *settings) {
    lua_Number length = 0;
    lua_Number count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        lua_Number key = lua_type(lua, -2) == LUA_TNUMBER ? lua_tonumber(lua, -2) : 0;
        if (key < 1 || key != floor(key)) {
            lua_pop(lua, 2);
            return 0;
        }
        length = fmax(length, key);
        count++;
    }
    bool sparse = length >= INT_MAX ||
                  (settings->sparse_ratio > 0 && length > count * settings->sparse_ratio &&
                   length > settings->sparse_safe_length);
    if (sparse && !settings->sparse_as_object) {
        refuse(lua, -1, "excessively sparse array");
    }
    return sparse ? 0 : (int)length;
}

static void encode_array(lua_State *lua, const struct json_settings *settings, int length,
                         int depth) {
    for (int index = 1; index <= length; index++) {
        scratch_append_byte(lua, index == 1 ? '[' : ',');
        lua_rawgeti(lua, -1, index);
        encode_value(lua, settings, depth);
        lua_pop(lua, 1);
    }
    scratch_append_byte(lua, ']');
}

static void encode_object(lua_State *lua, const struct json_settings *settings, int depth) {
    struct slice separator = SLICE("");
    scratch_append_byte(lua, '{');
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        scratch_append(lua, separator);
        separator = SLICE(",");
        if (lua_type(lua, -2) == LUA_TSTRING) {
            encode_string(lua, stack_slice(lua, -2));
        } else if (lua_type(lua, -2) == LUA_TNUMBER) {
            scratch_append_byte(lua, '"');
            encode_number(lua, settings, -2);
            scratch_append_byte(lua, '"');
        } else {
            refuse(lua, -2, "table key must be a number or string");
        }
        scratch_append_byte(lua, ':');
        encode_value(lua, settings, depth);
    }
    scratch_append_byte(lua, '}');
}

// Whatever the setting, the size of Lua's stack bounds the recursion.
static void encode_table(lua_State *lua, const struct json_settings *settings, int depth) {
    if (depth > settings->encode_max_depth || !lua_checkstack(lua, STACK_SLOTS_PER_LEVEL)) {
        sandbox_fail(lua, "Cannot serialise, excessive nesting (%d)", depth);
    }
    int length = array_length(lua, settings);
    if (length > 0) {
        encode_array(lua, settings, length, depth);
    } else {
        encode_object(lua, settings, depth);
    }
}

static void encode_value(lua_State *lua, const struct json_settings *settings, int depth) {
    sandbox_spend(lua, WORK_PER_VALUE);
    switch (lua_type(lua, -1)) {
    case LUA_TSTRING:
        encode_string(lua, stack_slice(lua, -1));
        break;
    case LUA_TNUMBER:
        encode_number(lua, settings, -1);
        break;
    case LUA_TBOOLEAN:
        scratch_append(lua, lua_toboolean(lua, -1) ? SLICE("true") : SLICE("false"));
        break;
    case LUA_TTABLE:
        encode_table(lua, settings, depth + 1);
        break;
    case LUA_TNIL:
    case LUA_TLIGHTUSERDATA: // cjson.null is the only one that a script can hold
        scratch_append(lua, SLICE("null"));
        break;
    default:
        refuse(lua, -1, "type not supported");
    }
}

void json_encode(lua_State *lua, const struct json_settings *settings) {
    scratch_start(lua);
    encode_value(lua, settings, 0);
    scratch_push(lua);
}
