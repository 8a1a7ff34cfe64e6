// The `cjson` table. Each of its functions has the settings as its upvalue.
#include <limits.h>

#include "engine/script/json.h"
#include "engine/script/modules.h"
#include "engine/script/stack.h"

enum {
    MAX_PRECISION = 14
};

static struct json_settings *settings_for(lua_State *lua, int most_arguments) {
    luaL_argcheck(lua, lua_gettop(lua) <= most_arguments, most_arguments + 1,
                  "found too many arguments");
    lua_settop(lua, most_arguments);
    return lua_touserdata(lua, lua_upvalueindex(1));
}

// These two set a value unless the argument is nil, and then push it.
static int exchange_integer(lua_State *lua, int argument, int *value, int least, int most) {
    if (!lua_isnil(lua, argument)) {
        lua_Integer wanted = luaL_checkinteger(lua, argument);
        luaL_argcheck(lua, wanted >= least && wanted <= most, 1,
                      lua_pushfstring(lua, "expected integer between %d and %d", least, most));
        *value = (int)wanted;
    }
    lua_pushinteger(lua, *value);
    return 1;
}

static int exchange_switch(lua_State *lua, int *value, bool may_be_null) {
    static const char *const plain[] = {"off", "on", NULL};
    static const char *const with_null[] = {"off", "on", "null", NULL};
    if (lua_isboolean(lua, 1)) {
        *value = lua_toboolean(lua, 1);
    } else if (!lua_isnil(lua, 1)) {
        *value = luaL_checkoption(lua, 1, NULL, may_be_null ? with_null : plain);
    }
    if (*value == JSON_INVALID_AS_NULL) {
        lua_pushliteral(lua, "null");
    } else {
        lua_pushboolean(lua, *value);
    }
    return 1;
}

static int encode_sparse_array(lua_State *lua) {
    struct json_settings *settings = settings_for(lua, 3);
    exchange_switch(lua, &settings->sparse_as_object, false);
    exchange_integer(lua, 2, &settings->sparse_ratio, 0, INT_MAX);
    exchange_integer(lua, 3, &settings->sparse_safe_length, 0, INT_MAX);
    return 3;
}

static int encode_max_depth(lua_State *lua) {
    return exchange_integer(lua, 1, &settings_for(lua, 1)->encode_max_depth, 1, INT_MAX);
}

static int decode_max_depth(lua_State *lua) {
    return exchange_integer(lua, 1, &settings_for(lua, 1)->decode_max_depth, 1, INT_MAX);
}

static int encode_number_precision(lua_State *lua) {
    return exchange_integer(lua, 1, &settings_for(lua, 1)->number_precision, 1, MAX_PRECISION);
}

static int encode_keep_buffer(lua_State *lua) {
    return exchange_switch(lua, &settings_for(lua, 1)->keep_buffer, false);
}

static int encode_invalid_numbers(lua_State *lua) {
    return exchange_switch(lua, &settings_for(lua, 1)->encode_invalid_numbers, true);
}

static int decode_invalid_numbers(lua_State *lua) {
    return exchange_switch(lua, &settings_for(lua, 1)->decode_invalid_numbers, false);
}

static int encode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    json_encode(lua, settings_for(lua, 1));
    return 1;
}

static int decode(lua_State *lua) {
    luaL_argcheck(lua, lua_gettop(lua) == 1, 1, "expected 1 argument");
    struct slice text = stack_check_slice(lua, 1);
    json_decode(lua, settings_for(lua, 1), text);
    return 1;
}

static int new_module(lua_State *lua) {
    json_module_push(lua);
    return 1;
}

void json_module_push(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"encode", encode},
        {"decode", decode},
        {"encode_sparse_array", encode_sparse_array},
        {"encode_max_depth", encode_max_depth},
        {"decode_max_depth", decode_max_depth},
        {"encode_number_precision", encode_number_precision},
        {"encode_keep_buffer", encode_keep_buffer},
        {"encode_invalid_numbers", encode_invalid_numbers},
        {"decode_invalid_numbers", decode_invalid_numbers},
        {"new", new_module},
        {NULL, NULL},
    };
    lua_newtable(lua);
    struct json_settings *settings = lua_newuserdata(lua, sizeof *settings);
    *settings = (struct json_settings){
        .sparse_ratio = 2,
        .sparse_safe_length = 10,
        .encode_max_depth = SANDBOX_MAX_NESTING,
        .decode_max_depth = SANDBOX_MAX_NESTING,
        .number_precision = MAX_PRECISION,
        .keep_buffer = true,
        .decode_invalid_numbers = JSON_INVALID_ALLOWED,
    };
    luaL_openlib(lua, NULL, functions, 1);
    lua_pushlightuserdata(lua, NULL);
    lua_setfield(lua, -2, "null");
    lua_pushliteral(lua, "cjson");
    lua_setfield(lua, -2, "_NAME");
    lua_pushliteral(lua, "2.1.0");
    lua_setfield(lua, -2, "_VERSION");
}
