// The `cmsgpack` module: MessagePack without its binary and extension types, as in Redis.
#include <math.h>

#include "engine/base/byte_order.h"
#include "engine/script/modules.h"
#include "engine/script/sandbox.h"
#include "engine/script/stack.h"

enum {
    // A table that is nested deeper is packed as nil, which is also how a cycle ends.
    MAX_PACKED_NESTING = 16,
    STACK_SLOTS_PER_LEVEL = 4,
};

// Types with a width come in runs of tags, in which the width doubles from one to the next.
enum tag {
    TAG_SHORT_MAP = 0x80,
    TAG_SHORT_ARRAY = 0x90,
    TAG_SHORT_STRING = 0xa0,
    TAG_NIL = 0xc0,
    TAG_FALSE = 0xc2,
    TAG_TRUE = 0xc3,
    TAG_FLOAT = 0xca,
    TAG_DOUBLE = 0xcb,
    TAG_UNSIGNED_8 = 0xcc,
    TAG_SIGNED_8 = 0xd0,
    TAG_SIGNED_64 = 0xd3,
    TAG_STRING_8 = 0xd9,
    TAG_ARRAY_16 = 0xdc,
    TAG_MAP_16 = 0xde,
    TAG_SHORT_NEGATIVE = 0xe0,
};

static void pack_tagged(lua_State *lua, int tag, size_t width, uint64_t value) {
    scratch_append_byte(lua, tag);
    store_big(scratch_extend(lua, width), width, value);
}

// With the first tag of the run, starting at `tag` and `width`, that is wide enough for `extent`.
static void pack_narrowest(lua_State *lua, int tag, size_t width, uint64_t extent, uint64_t value) {
    for (; width < sizeof extent && extent >> 8 * width != 0; width *= 2) {
        tag++;
    }
    pack_tagged(lua, tag, width, value);
}

static void pack_integer(lua_State *lua, int64_t value) {
    if (value >= -32 && value < TAG_SHORT_MAP) {
        scratch_append_byte(lua, (int)value);
    } else if (value > 0) {
        pack_narrowest(lua, TAG_UNSIGNED_8, 1, (uint64_t)value, (uint64_t)value);
    } else {
        pack_narrowest(lua, TAG_SIGNED_8, 1, ~(uint64_t)value << 1, (uint64_t)value);
    }
}

static void pack_number(lua_State *lua, lua_Number number) {
    float narrow = (float)number;
    if ((lua_Number)truncate_number(number) == number) {
        pack_integer(lua, truncate_number(number));
    } else if (narrow == number) {
        uint32_t bits = 0;
        memcpy(&bits, &narrow, sizeof bits);
        pack_tagged(lua, TAG_FLOAT, sizeof bits, bits);
    } else {
        uint64_t bits = 0;
        memcpy(&bits, &number, sizeof bits);
        pack_tagged(lua, TAG_DOUBLE, sizeof bits, bits);
    }
}

static void pack_string(lua_State *lua, struct slice text) {
    if (text.length > UINT32_MAX) {
        sandbox_fail(lua, "the string is too long for MessagePack");
    }
    if (text.length < TAG_NIL - TAG_SHORT_STRING) {
        scratch_append_byte(lua, TAG_SHORT_STRING | (int)text.length);
    } else {
        pack_narrowest(lua, TAG_STRING_8, 1, text.length, text.length);
    }
    scratch_append(lua, text);
}

static void pack_count(lua_State *lua, int short_tag, int tag, size_t count) {
    if (count < TAG_SHORT_ARRAY - TAG_SHORT_MAP) {
        scratch_append_byte(lua, short_tag | (int)count);
    } else {
        pack_narrowest(lua, tag, 2, count, count);
    }
}

// Counts the keys of the table on top, and tells whether they are 1 to that count.
static bool is_sequence(lua_State *lua, size_t *count) {
    bool all_indexes = true;
    lua_Number highest = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        lua_Number key = lua_type(lua, -2) == LUA_TNUMBER ? lua_tonumber(lua, -2) : 0;
        all_indexes = all_indexes && key >= 1 && key == floor(key);
        highest = fmax(highest, key);
        ++*count;
    }
    return all_indexes && highest == (lua_Number)*count;
}

static void pack_and_pop(lua_State *lua, int depth);

static void pack_table(lua_State *lua, int depth) {
    luaL_checkstack(lua, STACK_SLOTS_PER_LEVEL, "too many values to pack");
    size_t count = 0;
    if (is_sequence(lua, &count)) {
        pack_count(lua, TAG_SHORT_ARRAY, TAG_ARRAY_16, count);
        for (size_t index = 1; index <= count; index++) {
            lua_rawgeti(lua, -1, (int)index);
            pack_and_pop(lua, depth);
        }
        return;
    }
    pack_count(lua, TAG_SHORT_MAP, TAG_MAP_16, count);
    for (lua_pushnil(lua); lua_next(lua, -2);) {
        lua_pushvalue(lua, -2);
        pack_and_pop(lua, depth);
        pack_and_pop(lua, depth);
    }
}

static void pack_and_pop(lua_State *lua, int depth) {
    sandbox_spend(lua, WORK_PER_VALUE);
    int type = lua_type(lua, -1);
    if (type == LUA_TSTRING) {
        pack_string(lua, stack_slice(lua, -1));
    } else if (type == LUA_TNUMBER) {
        pack_number(lua, lua_tonumber(lua, -1));
    } else if (type == LUA_TBOOLEAN) {
        scratch_append_byte(lua, lua_toboolean(lua, -1) ? TAG_TRUE : TAG_FALSE);
    } else if (type == LUA_TTABLE && depth < MAX_PACKED_NESTING) {
        pack_table(lua, depth + 1);
    } else {
        scratch_append_byte(lua, TAG_NIL);
    }
    lua_pop(lua, 1);
}

static int msgpack_pack(lua_State *lua) {
    int count = lua_gettop(lua);
    luaL_argcheck(lua, count > 0, 0, "MessagePack pack needs input.");
    scratch_start(lua);
    for (int argument = 1; argument <= count; argument++) {
        lua_pushvalue(lua, argument);
        pack_and_pop(lua, 0);
    }
    scratch_push(lua);
    return 1;
}

static struct slice take(lua_State *lua, struct slice *rest, size_t count) {
    struct slice taken;
    if (!slice_take(rest, count, &taken)) {
        sandbox_fail(lua, "Missing bytes in input.");
    }
    return taken;
}

static uint64_t take_unsigned(lua_State *lua, struct slice *rest, size_t width) {
    return load_big(take(lua, rest, width).data, width);
}

static lua_Number take_number(lua_State *lua, struct slice *rest, int tag) {
    if (tag == TAG_FLOAT) {
        float narrow = 0;
        uint32_t bits = (uint32_t)take_unsigned(lua, rest, sizeof bits);
        memcpy(&narrow, &bits, sizeof bits);
        return narrow;
    }
    if (tag == TAG_DOUBLE) {
        lua_Number number = 0;
        uint64_t bits = take_unsigned(lua, rest, sizeof bits);
        memcpy(&number, &bits, sizeof bits);
        return number;
    }
    if (tag < TAG_SIGNED_8) {
        return (lua_Number)take_unsigned(lua, rest, (size_t)1 << (tag - TAG_UNSIGNED_8));
    }
    size_t width = (size_t)1 << (tag - TAG_SIGNED_8);
    uint64_t sign = UINT64_C(1) << (8 * width - 1);
    return (lua_Number)(int64_t)((take_unsigned(lua, rest, width) ^ sign) - sign);
}

static void unpack_value(lua_State *lua, struct slice *rest, int depth);

// The count comes from the input, so it allocates nothing by itself.
static void unpack_table(lua_State *lua, struct slice *rest, bool is_map, uint64_t count,
                         int depth) {
    if (depth >= SANDBOX_MAX_NESTING) {
        sandbox_fail(lua, "Input is nested more than %d levels deep.", SANDBOX_MAX_NESTING);
    }
    lua_newtable(lua);
    for (uint64_t index = 1; index <= count; index++) {
        if (is_map) {
            unpack_value(lua, rest, depth + 1);
        } else {
            lua_pushnumber(lua, (lua_Number)index);
        }
        unpack_value(lua, rest, depth + 1);
        lua_rawset(lua, -3);
    }
}

static void unpack_value(lua_State *lua, struct slice *rest, int depth) {
    sandbox_spend(lua, WORK_PER_VALUE);
    luaL_checkstack(lua, STACK_SLOTS_PER_LEVEL, "too many values; use unpack_one or unpack_limit");
    int tag = (int)take_unsigned(lua, rest, 1);
    if (tag < TAG_SHORT_MAP || tag >= TAG_SHORT_NEGATIVE) {
        lua_pushinteger(lua, tag < TAG_SHORT_MAP ? tag : tag - 0x100);
    } else if (tag < TAG_SHORT_STRING) {
        unpack_table(lua, rest, tag < TAG_SHORT_ARRAY, tag & 0xf, depth);
    } else if (tag < TAG_NIL) {
        stack_push_slice(lua, take(lua, rest, (size_t)(tag - TAG_SHORT_STRING)));
    } else if (tag == TAG_NIL) {
        lua_pushnil(lua);
    } else if (tag == TAG_FALSE || tag == TAG_TRUE) {
        lua_pushboolean(lua, tag == TAG_TRUE);
    } else if (tag >= TAG_FLOAT && tag <= TAG_SIGNED_64) {
        lua_pushnumber(lua, take_number(lua, rest, tag));
    } else if (tag >= TAG_ARRAY_16) {
        uint64_t count = take_unsigned(lua, rest, tag % 2 == 0 ? 2 : 4);
        unpack_table(lua, rest, tag >= TAG_MAP_16, count, depth);
    } else if (tag >= TAG_STRING_8) {
        uint64_t length = take_unsigned(lua, rest, (size_t)1 << (tag - TAG_STRING_8));
        stack_push_slice(lua, take(lua, rest, length));
    } else {
        sandbox_fail(lua, "Bad data format in input.");
    }
}

// With a limit or an offset, the first result is the offset to go on from, or -1 at the end.
static int unpack_values(lua_State *lua, lua_Integer limit, lua_Integer offset) {
    struct slice input = stack_check_slice(lua, 1);
    if (limit < 0 || offset < 0) {
        sandbox_fail(lua, "Invalid request to unpack with offset of %f and limit of %f.",
                     (lua_Number)offset, (lua_Number)limit);
    }
    if ((size_t)offset > input.length) {
        sandbox_fail(lua, "Start offset %f greater than input length %f.", (lua_Number)offset,
                     (lua_Number)input.length);
    }
    bool everything = limit == 0 && offset == 0;
    struct slice rest = slice_skip(input, (size_t)offset);
    lua_settop(lua, 1);
    for (lua_Integer count = 0; rest.length > 0 && (everything || count < limit); count++) {
        unpack_value(lua, &rest, 0);
    }
    if (!everything) {
        lua_pushinteger(lua, rest.length > 0 ? rest.data - input.data : -1);
        lua_insert(lua, 2);
    }
    return lua_gettop(lua) - 1;
}

static int msgpack_unpack(lua_State *lua) {
    return unpack_values(lua, 0, 0);
}

static int msgpack_unpack_one(lua_State *lua) {
    return unpack_values(lua, 1, luaL_optinteger(lua, 2, 0));
}

static int msgpack_unpack_limit(lua_State *lua) {
    lua_Integer limit = luaL_checkinteger(lua, 2);
    return unpack_values(lua, limit, luaL_optinteger(lua, 3, 0));
}

void msgpack_module_push(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", msgpack_pack},
        {"unpack", msgpack_unpack},
        {"unpack_one", msgpack_unpack_one},
        {"unpack_limit", msgpack_unpack_limit},
        {NULL, NULL},
    };
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
    lua_pushliteral(lua, "cmsgpack");
    lua_setfield(lua, -2, "_NAME");
}
