// The Lua modules. The first byte picks a script, and the rest are its two arguments, with a form
// feed between them. A script returns an error that starts with FINDING if a module is wrong.
#include <lua5.1/lauxlib.h>
#include <lua5.1/lualib.h>

#include "engine/codec/resp.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/target.h"

enum script {
    JSON,
    MESSAGE_PACK,
    STRUCT,
    BIT,
    PATTERN,
    SCRIPT_COUNT,
};

#define PRELUDE                                                                                    \
    "local first, second = ARGV[1], ARGV[2] "                                                      \
    "local function same(a, b) "                                                                   \
    "  if type(a) ~= 'table' or type(b) ~= 'table' then return a == b or a ~= a and b ~= b end "   \
    "  for key, value in pairs(a) do "                                                             \
    "    if type(key) ~= 'table' and not same(value, b[key]) then return false end "               \
    "  end "                                                                                       \
    "  return true "                                                                               \
    "end "                                                                                         \
    "local function expect(holds) return holds or {err = 'FINDING'} end "

static const char *const scripts[SCRIPT_COUNT] = {
    // Encoding rounds numbers, so only a second round must change nothing.
    [JSON] = PRELUDE "local once = cjson.decode(cjson.encode(cjson.decode(first))) "
                     "cmsgpack.pack(once) "
                     "local ok, twice = pcall(cjson.decode, cjson.encode(once)) "
                     "return expect(ok and same(once, twice) and same(twice, once))",
    // Packing turns a deep table into nil, even a key, so only other values must come back.
    [MESSAGE_PACK] = PRELUDE "pcall(cmsgpack.unpack_limit, first, #second, tonumber(second)) "
                             "pcall(cmsgpack.unpack_one, first, tonumber(second)) "
                             "local value = cmsgpack.unpack(first) "
                             "pcall(cjson.encode, value) "
                             "local ok, again = pcall(cmsgpack.unpack, cmsgpack.pack(value)) "
                             "return type(value) == 'table' and value or "
                             "  expect(ok and same(value, again))",
    [STRUCT] = PRELUDE "pcall(struct.size, first) "
                       "local number = tonumber(second) "
                       "pcall(struct.pack, first, number or second, second, number, number) "
                       "pcall(struct.unpack, first, second, number) "
                       "return struct.pack(first, struct.unpack(first, second))",
    [BIT] = PRELUDE "for _, name in ipairs{'band', 'bor', 'lshift', 'rshift', 'arshift', 'tohex'} "
                    "do bit[name](first, second) end "
                    "local word = bit.tobit(first) "
                    "return expect(bit.ror(bit.rol(first, second), second) == word and "
                    "  bit.bswap(bit.bswap(first)) == word and bit.bnot(bit.bnot(first)) == word "
                    "  and bit.bxor(first, second, second) == word)",
    // It runs in a stock Lua too.
    [PATTERN] = "local pattern, subject, seen = ARGV[1], ARGV[2], {} "
                "local function note(ok, ...) "
                "  seen[#seen + 1] = ok and table.concat({...}, ',') or 'error' "
                "end "
                "note(pcall(string.find, subject, pattern)) "
                "note(pcall(string.find, subject, pattern, -3, true)) "
                "note(pcall(string.match, subject, pattern, 2)) "
                "note(pcall(string.gsub, subject, pattern, subject:sub(1, 4))) "
                "note(pcall(string.gsub, subject, pattern, {a = 1, b = false, c = {}}, 3)) "
                "note(pcall(string.gsub, subject, pattern, string.upper, 3)) "
                "note(pcall(function() "
                "  for a, b in subject:gmatch(pattern) do note(true, a, b) end "
                "end)) "
                "return table.concat(seen, ';')",
};

// Lua's own matcher takes the same steps, so it is safe for what ours has finished.
static void compare_with_stock_lua(const struct slice *arguments, struct slice reply) {
    lua_State *lua = luaL_newstate();
    REQUIRE(lua != NULL);
    const lua_CFunction libraries[] = {luaopen_base, luaopen_string, luaopen_table};
    for (size_t index = 0; index < COUNT_OF(libraries); index++) {
        REQUIRE(lua_cpcall(lua, libraries[index], NULL) == 0);
    }
    lua_newtable(lua);
    for (int index = 0; index < 2; index++) {
        lua_pushlstring(lua, arguments[index].data, arguments[index].length);
        lua_rawseti(lua, -2, index + 1);
    }
    lua_setglobal(lua, "ARGV");
    REQUIRE(luaL_dostring(lua, scripts[PATTERN]) == 0);
    struct slice result;
    result.data = lua_tolstring(lua, -1, &result.length);
    struct buffer expected = {0};
    resp_append_bulk(&expected, result);
    REQUIRE(slice_equal(reply, buffer_slice(&expected)));
    buffer_release(&expected);
    lua_close(lua);
}

static void run(struct slice input) {
    // Shorter ones reach neither the limit on a pattern's depth nor those on memory.
    const size_t longest_compared = 200;
    enum script script = input_take_byte(&input) % SCRIPT_COUNT;
    const char *gap = memrchr(input.data, '\f', input.length);
    size_t length = gap != NULL ? (size_t)(gap - input.data) : input.length;
    struct slice arguments[] = {slice_of(input.data, length),
                                slice_skip(input, length + (gap != NULL))};
    rig_start(true);
    struct slice reply = RIG_RUN(SLICE("EVAL"), slice_of_text(scripts[script]), SLICE("0"),
                                 arguments[0], arguments[1]);
    REQUIRE(!slice_equal(reply, SLICE("-FINDING\r\n")));
    REQUIRE(memmem(reply.data, reply.length, "-ERR Error compiling", 20) != reply.data);
    if (script == PATTERN && reply.data[0] == '$' && input.length <= longest_compared) {
        compare_with_stock_lua(arguments, reply);
    }
    rig_finish();
}

static void seed(const struct seed_sink *sink) {
    static const char *const json[] = {
        "{\"a\": [1, -2.5e3, true, false, null], \"b\\n\": {\"\\u00e9\\ud83d\\ude00\": []}}",
        "[nan, -Infinity, 0x10]",
    };
    static const char *const packed[] = {
        "\x83\xa1x\x93\x01\xff\xcb\x40\x09\x21\xfb\x54\x44\x2d\x18\xa2ok\xc3\x02\xcd\x01\x01\f1",
        "\xdd\x7f\xff\xff\xff\xd9\x01x\xd3\x80\1\1\1\1\1\1\1\xca\x3f\x80\1\1\xc0",
    };
    static const char *const formats[] = {
        ">bBhH<i3!4lxTfd\f0123456789abcdef0123456789abcdef01234567",
        "Bc0c2 I16\f\2abcd0123456789abcdef", "=sLi\f1e300"};
    static const char *const numbers[] = {"0x12345678\f-33", "1e300\f-2147483648"};
    static const char *const patterns[] = {"^(%a+)%s*()([^%d-x]-)%1$\fab  -ab",
                                           "%b()%f[%w].?\f%1%0(a(b))c", "a*a*a*b\faaaaaaaa"};
    seed_add_texts(sink, JSON, json, COUNT_OF(json));
    seed_add_texts(sink, MESSAGE_PACK, packed, COUNT_OF(packed));
    seed_add_texts(sink, STRUCT, formats, COUNT_OF(formats));
    seed_add_texts(sink, BIT, numbers, COUNT_OF(numbers));
    seed_add_texts(sink, PATTERN, patterns, COUNT_OF(patterns));
}

const struct fuzz_target lua_target = {.name = "lua", .run = run, .seed = seed};
