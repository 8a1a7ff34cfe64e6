// string.find, match, gmatch and gsub, on the matcher of pattern.h.
#include <ctype.h>

#include "engine/base/memory.h"
#include "engine/script/modules.h"
#include "engine/script/pattern.h"
#include "engine/script/stack.h"

enum {
    REPLACEMENT_ARGUMENT = 3
};

// In a pattern without captures, the whole match is the first.
static void push_capture(const struct matcher *matcher, int index, struct slice whole) {
    lua_State *lua = matcher->lua;
    if (index == 0 && matcher->capture_count == 0) {
        stack_push_slice(lua, whole);
        return;
    }
    if (index >= matcher->capture_count) {
        sandbox_fail(lua, "invalid capture index");
    }
    const struct capture *capture = &matcher->captures[index];
    if (capture->kind == CAPTURE_OPEN) {
        sandbox_fail(lua, "unfinished capture");
    }
    if (capture->kind == CAPTURE_POSITION) {
        lua_pushinteger(lua, capture->start - matcher->subject.data + 1);
    } else {
        lua_pushlstring(lua, capture->start, capture->length);
    }
}

static int push_captures(const struct matcher *matcher, struct slice whole, int at_least) {
    int count = matcher->capture_count > at_least ? matcher->capture_count : at_least;
    luaL_checkstack(matcher->lua, count, "too many captures");
    for (int index = 0; index < count; index++) {
        push_capture(matcher, index, whole);
    }
    return count;
}

// Tries each offset from `first` to `last`.
static bool search(struct matcher *matcher, const char *pattern, size_t first, size_t last,
                   struct slice *found) {
    for (size_t offset = first; offset <= last; offset++) {
        const char *start = matcher->subject.data + offset;
        const char *end = matcher_run(matcher, start, pattern);
        if (end != NULL) {
            *found = slice_of(start, (size_t)(end - start));
            return true;
        }
    }
    return false;
}

// The offset that the third argument of find and match gives.
static size_t first_offset(lua_State *lua, struct slice subject) {
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    position += position < 0 ? (lua_Integer)subject.length + 1 : 0;
    return position <= 0 ? 0 : size_min((size_t)position - 1, subject.length);
}

static bool search_arguments(lua_State *lua, struct matcher *matcher, bool plain,
                             struct slice *found) {
    struct slice subject = stack_check_slice(lua, 1);
    struct slice pattern = stack_check_slice(lua, 2);
    size_t first = first_offset(lua, subject);
    matcher_init(matcher, lua, subject);
    if (plain) {
        struct slice rest = slice_skip(subject, first);
        *found =
            slice_of(memmem(rest.data, rest.length, pattern.data, pattern.length), pattern.length);
        sandbox_spend(lua, size_min(rest.length / BYTES_PER_WORK, WORK_PER_CALL));
        return found->data != NULL;
    }
    bool anchored = pattern.data[0] == '^';
    return search(matcher, pattern.data + anchored, first, anchored ? first : subject.length,
                  found);
}

static int string_find(lua_State *lua) {
    luaL_checkstring(lua, 1);
    bool plain = lua_toboolean(lua, 4) || strpbrk(luaL_checkstring(lua, 2), "^$*+?.([%-") == NULL;
    struct matcher matcher;
    struct slice found;
    if (!search_arguments(lua, &matcher, plain, &found)) {
        lua_pushnil(lua);
        return 1;
    }
    lua_Integer offset = found.data - matcher.subject.data;
    lua_pushinteger(lua, offset + 1);
    lua_pushinteger(lua, offset + (lua_Integer)found.length);
    return 2 + push_captures(&matcher, found, 0);
}

static int string_match(lua_State *lua) {
    struct matcher matcher;
    struct slice found;
    if (!search_arguments(lua, &matcher, false, &found)) {
        lua_pushnil(lua);
        return 1;
    }
    return push_captures(&matcher, found, 1);
}

// Its upvalues are the subject, the pattern and the offset to go on from.
static int next_match(lua_State *lua) {
    struct slice subject = stack_slice(lua, lua_upvalueindex(1));
    size_t first = (size_t)lua_tointeger(lua, lua_upvalueindex(3));
    struct matcher matcher;
    struct slice found;
    matcher_init(&matcher, lua, subject);
    if (!search(&matcher, lua_tostring(lua, lua_upvalueindex(2)), first, subject.length, &found)) {
        return 0;
    }
    lua_pushinteger(lua, found.data - subject.data + (lua_Integer)size_max(found.length, 1));
    lua_replace(lua, lua_upvalueindex(3));
    return push_captures(&matcher, found, 1);
}

static int string_gmatch(lua_State *lua) {
    luaL_checkstring(lua, 1);
    luaL_checkstring(lua, 2);
    lua_settop(lua, 2);
    lua_pushinteger(lua, 0);
    lua_pushcclosure(lua, next_match, 3);
    return 1;
}

static void add_template(const struct matcher *matcher, struct slice whole, luaL_Buffer *result) {
    struct slice template = stack_slice(matcher->lua, REPLACEMENT_ARGUMENT);
    sandbox_spend(matcher->lua, template.length);
    for (size_t index = 0; index < template.length; index++) {
        bool escaped = template.data[index] == '%';
        index += escaped; // a last "%" takes the NUL after the string, as in Lua
        char byte = template.data[index];
        if (!escaped || !isdigit((unsigned char)byte)) {
            luaL_addchar(result, byte);
        } else if (byte == '0') {
            luaL_addlstring(result, whole.data, whole.length);
        } else {
            push_capture(matcher, byte - '1', whole);
            luaL_addvalue(result);
        }
    }
}

static void add_replacement(const struct matcher *matcher, struct slice whole,
                            luaL_Buffer *result) {
    lua_State *lua = matcher->lua;
    if (lua_isstring(lua, REPLACEMENT_ARGUMENT)) {
        add_template(matcher, whole, result);
        return;
    }
    if (lua_istable(lua, REPLACEMENT_ARGUMENT)) {
        push_capture(matcher, 0, whole);
        lua_gettable(lua, REPLACEMENT_ARGUMENT);
    } else {
        lua_pushvalue(lua, REPLACEMENT_ARGUMENT);
        lua_call(lua, push_captures(matcher, whole, 1), 1);
    }
    if (!lua_toboolean(lua, -1)) {
        lua_pop(lua, 1);
        stack_push_slice(lua, whole);
    } else if (!lua_isstring(lua, -1)) {
        sandbox_fail(lua, "invalid replacement value (a %s)", luaL_typename(lua, -1));
    }
    luaL_addvalue(result);
}

static int string_gsub(lua_State *lua) {
    struct slice subject = stack_check_slice(lua, 1);
    const char *pattern = luaL_checkstring(lua, 2);
    lua_Integer most = luaL_optinteger(lua, 4, PTRDIFF_MAX);
    luaL_argcheck(lua,
                  lua_isstring(lua, REPLACEMENT_ARGUMENT) ||
                      lua_istable(lua, REPLACEMENT_ARGUMENT) ||
                      lua_isfunction(lua, REPLACEMENT_ARGUMENT),
                  REPLACEMENT_ARGUMENT, "string/function/table expected");
    bool anchored = pattern[0] == '^';
    struct matcher matcher;
    matcher_init(&matcher, lua, subject);
    luaL_Buffer result;
    luaL_buffinit(lua, &result);

    lua_Integer count = 0;
    size_t copied = 0;
    size_t first = 0;
    struct slice found;
    while (count < most &&
           search(&matcher, pattern + anchored, first, anchored ? 0 : subject.length, &found)) {
        size_t offset = (size_t)(found.data - subject.data);
        luaL_addlstring(&result, subject.data + copied, offset - copied);
        add_replacement(&matcher, found, &result);
        copied = offset + found.length;
        first = offset + size_max(found.length, 1);
        count++;
    }
    luaL_addlstring(&result, subject.data + copied, subject.length - copied);
    luaL_pushresult(&result);
    lua_pushinteger(lua, count);
    return 2;
}

void pattern_module_install(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"find", string_find},    {"match", string_match}, {"gmatch", string_gmatch},
        {"gfind", string_gmatch}, {"gsub", string_gsub},   {NULL, NULL},
    };
    luaL_register(lua, NULL, functions);
}
