// The `bit` module: the operations of LuaBitOp, on 32 bits, with signed results.
#include "engine/base/memory.h"
#include "engine/script/modules.h"
#include "engine/script/stack.h"

enum {
    WIDTH = 32,
    HEX_DIGITS = 8,
};

// In a sum with this, a number's rounded integer part is the low bits of the double.
static uint32_t check_bits(lua_State *lua, int argument) {
    double shifted = luaL_checknumber(lua, argument) + 0x1.8p52;
    uint64_t bits = 0;
    memcpy(&bits, &shifted, sizeof bits);
    return (uint32_t)bits;
}

static uint32_t check_distance(lua_State *lua) {
    return check_bits(lua, 2) % WIDTH;
}

static int push_bits(lua_State *lua, uint32_t bits) {
    lua_pushnumber(lua, (int32_t)bits);
    return 1;
}

static int bit_tobit(lua_State *lua) {
    return push_bits(lua, check_bits(lua, 1));
}

static int bit_bnot(lua_State *lua) {
    return push_bits(lua, ~check_bits(lua, 1));
}

static int bit_bswap(lua_State *lua) {
    return push_bits(lua, __builtin_bswap32(check_bits(lua, 1)));
}

static int combine(lua_State *lua, char operation) {
    uint32_t bits = check_bits(lua, 1);
    for (int argument = lua_gettop(lua); argument > 1; argument--) {
        uint32_t other = check_bits(lua, argument);
        bits = operation == '&' ? bits & other : operation == '|' ? bits | other : bits ^ other;
    }
    return push_bits(lua, bits);
}

static int bit_band(lua_State *lua) {
    return combine(lua, '&');
}

static int bit_bor(lua_State *lua) {
    return combine(lua, '|');
}

static int bit_bxor(lua_State *lua) {
    return combine(lua, '^');
}

static int bit_lshift(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    return push_bits(lua, bits << check_distance(lua));
}

static int bit_rshift(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    return push_bits(lua, bits >> check_distance(lua));
}

static int bit_arshift(lua_State *lua) {
    int32_t bits = (int32_t)check_bits(lua, 1);
    return push_bits(lua, (uint32_t)(bits >> check_distance(lua)));
}

static uint32_t rotate_left(uint32_t bits, uint32_t distance) {
    return bits << distance % WIDTH | bits >> (WIDTH - distance) % WIDTH;
}

static int bit_rol(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    return push_bits(lua, rotate_left(bits, check_distance(lua)));
}

static int bit_ror(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    return push_bits(lua, rotate_left(bits, WIDTH - check_distance(lua)));
}

// A negative number of digits asks for upper case.
static int bit_tohex(lua_State *lua) {
    uint32_t bits = check_bits(lua, 1);
    int64_t wanted = lua_isnone(lua, 2) ? HEX_DIGITS : (int32_t)check_bits(lua, 2);
    const char *alphabet = wanted < 0 ? "0123456789ABCDEF" : "0123456789abcdef";
    size_t count = size_min((size_t)(wanted < 0 ? -wanted : wanted), HEX_DIGITS);
    char digits[HEX_DIGITS] = {0};
    for (size_t index = count; index > 0; index--, bits >>= 4) {
        digits[index - 1] = alphabet[bits & 0xf];
    }
    lua_pushlstring(lua, digits, count);
    return 1;
}

void bit_module_push(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"tobit", bit_tobit},   {"bnot", bit_bnot},     {"bswap", bit_bswap},
        {"band", bit_band},     {"bor", bit_bor},       {"bxor", bit_bxor},
        {"lshift", bit_lshift}, {"rshift", bit_rshift}, {"arshift", bit_arshift},
        {"rol", bit_rol},       {"ror", bit_ror},       {"tohex", bit_tohex},
        {NULL, NULL},
    };
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
}
