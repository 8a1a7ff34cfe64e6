#include "engine/script/convert.h"

#include <assert.h>
#include <stdlib.h>

#include "engine/base/number.h"
#include "engine/codec/resp.h"
#include "engine/script/stack.h"

#define CRLF SLICE("\r\n")

enum {
    STACK_SLOTS_PER_LEVEL = 8,
    FORMAT_LENGTH = 3, // of a verbatim string's "txt"
};

static bool is_line_break(char byte) {
    return byte == '\r' || byte == '\n';
}

void convert_push_error(lua_State *lua, struct slice text) {
    while (text.length > 0 && is_line_break(text.data[text.length - 1])) {
        text.length--;
    }
    lua_pushstring(lua, memchr(text.data, ' ', text.length) == NULL ? "ERR " : "");
    stack_push_slice(lua, text);
    lua_concat(lua, 2);
    stack_wrap(lua, "err");
}

static void push_next(lua_State *lua, struct slice *rest);

static void push_aggregate(lua_State *lua, struct slice *rest, char type, int count) {
    luaL_checkstack(lua, STACK_SLOTS_PER_LEVEL, "the reply is nested too deeply");
    lua_newtable(lua);
    for (int index = 1; index <= count; index++) {
        push_next(lua, rest);
        if (type == '%' || type == '|') {
            push_next(lua, rest);
            lua_rawset(lua, -3);
        } else if (type == '~') {
            lua_pushboolean(lua, true);
            lua_rawset(lua, -3);
        } else {
            lua_rawseti(lua, -2, index);
        }
    }
    if (type == '%' || type == '~') {
        stack_wrap(lua, type == '%' ? "map" : "set");
    } else if (type == '|') { // attributes come before the reply, and scripts do not see them
        lua_pop(lua, 1);
        push_next(lua, rest);
    }
}

static void push_verbatim(lua_State *lua, struct slice bytes) {
    lua_pushlstring(lua, bytes.data, FORMAT_LENGTH);
    stack_wrap(lua, "format");
    stack_push_slice(lua, slice_skip(bytes, FORMAT_LENGTH + 1));
    lua_setfield(lua, -2, "string");
    stack_wrap(lua, "verbatim_string");
}

static void push_counted(lua_State *lua, struct slice *rest, char type, struct slice line) {
    int64_t number = 0;
    bool parsed = number_parse_integer(line, &number);
    assert(parsed);
    if (type == ':') {
        lua_pushnumber(lua, (lua_Number)number);
    } else if (number < 0) {
        lua_pushboolean(lua, false);
    } else if (type == '$') {
        stack_push_slice(lua, resp_take_bytes(rest, (size_t)number));
    } else if (type == '=') {
        push_verbatim(lua, resp_take_bytes(rest, (size_t)number));
    } else {
        push_aggregate(lua, rest, type, (int)number);
    }
}

static void push_next(lua_State *lua, struct slice *rest) {
    struct slice line = resp_take_line(rest);
    char type = line.data[0];
    line = slice_skip(line, 1);
    switch (type) {
    case '+':
    case '(':
        stack_push_slice(lua, line);
        stack_wrap(lua, type == '+' ? "ok" : "big_number");
        break;
    case '-':
        convert_push_error(lua, line);
        break;
    case ',':
        lua_pushnumber(lua, strtod(line.data, NULL));
        stack_wrap(lua, "double");
        break;
    case '#':
        lua_pushboolean(lua, line.data[0] == 't');
        break;
    case '_':
        lua_pushnil(lua);
        break;
    default:
        push_counted(lua, rest, type, line);
    }
}

void convert_from_reply(lua_State *lua, struct slice reply) {
    push_next(lua, &reply);
}

struct writer {
    lua_State *lua;
    struct reply *reply;
    int script_protocol;
    int depth;
};

static void write_and_pop(struct writer *writer);

static void write_big_number(const struct writer *writer) {
    lua_State *lua = writer->lua;
    struct slice digits = stack_slice(lua, -1);
    scratch_start(lua);
    char *line = scratch_extend(lua, digits.length);
    for (size_t index = 0; index < digits.length; index++) {
        line[index] = (char)(is_line_break(digits.data[index]) ? ' ' : digits.data[index]);
    }
    if (writer->reply->protocol == 2) {
        reply_bulk(writer->reply, slice_of(line, digits.length));
        return;
    }
    reply_raw(writer->reply, SLICE("("));
    reply_raw(writer->reply, slice_of(line, digits.length));
    reply_raw(writer->reply, CRLF);
}

// The format and the text are on top of the stack.
static void write_verbatim(const struct writer *writer) {
    struct slice text = stack_slice(writer->lua, -1);
    if (writer->reply->protocol == 2) {
        reply_bulk(writer->reply, text);
        return;
    }
    const char *format = lua_tostring(writer->lua, -2);
    char prefix[] = "   :";
    memcpy(prefix, format, strnlen(format, FORMAT_LENGTH));
    resp_append_header(&writer->reply->bytes, '=', (int64_t)(strlen(prefix) + text.length));
    reply_raw(writer->reply, slice_of_text(prefix));
    reply_raw(writer->reply, text);
    reply_raw(writer->reply, CRLF);
}

static void write_entries(struct writer *writer, bool with_values) {
    lua_State *lua = writer->lua;
    size_t count = 0;
    for (lua_pushnil(lua); lua_next(lua, -2); lua_pop(lua, 1)) {
        count++;
    }
    (with_values ? reply_map : reply_set)(writer->reply, count);
    // Converting allocates, so the collector could take entries out of a weak table meanwhile.
    for (lua_pushnil(lua); lua_next(lua, -2); count--) {
        lua_pushvalue(lua, -2);
        write_and_pop(writer);
        if (with_values) {
            write_and_pop(writer);
        } else {
            lua_pop(lua, 1);
        }
    }
    if (count != 0) {
        sandbox_raise(lua, "ERR a weak table changed while it was turned into a reply");
    }
}

// An array ends at its first nil.
static void write_array(struct writer *writer) {
    lua_State *lua = writer->lua;
    int count = 0;
    for (lua_rawgeti(lua, -1, 1); !lua_isnil(lua, -1); lua_rawgeti(lua, -1, count + 1)) {
        lua_pop(lua, 1);
        count++;
    }
    lua_pop(lua, 1);
    reply_array(writer->reply, (size_t)count);
    for (int index = 1; index <= count; index++) {
        lua_rawgeti(lua, -1, index);
        write_and_pop(writer);
    }
}

static void write_table(struct writer *writer, int table) {
    lua_State *lua = writer->lua;
    if (stack_push_field(lua, table, "err", LUA_TSTRING)) {
        reply_error(writer->reply, "%s", lua_tostring(lua, -1));
    } else if (stack_push_field(lua, table, "ok", LUA_TSTRING)) {
        reply_status(writer->reply, lua_tostring(lua, -1));
    } else if (stack_push_field(lua, table, "double", LUA_TNUMBER)) {
        reply_double(writer->reply, lua_tonumber(lua, -1));
    } else if (stack_push_field(lua, table, "big_number", LUA_TSTRING)) {
        write_big_number(writer);
    } else if (stack_push_field(lua, table, "verbatim_string", LUA_TTABLE) &&
               stack_push_field(lua, -1, "format", LUA_TSTRING) &&
               stack_push_field(lua, -2, "string", LUA_TSTRING)) {
        write_verbatim(writer);
    } else if (stack_push_field(lua, table, "map", LUA_TTABLE)) {
        write_entries(writer, true);
    } else if (stack_push_field(lua, table, "set", LUA_TTABLE)) {
        write_entries(writer, false);
    } else {
        lua_settop(lua, table);
        write_array(writer);
    }
}

static void write_and_pop(struct writer *writer) {
    lua_State *lua = writer->lua;
    struct reply *reply = writer->reply;
    int top = lua_gettop(lua);
    int type = lua_type(lua, top);
    sandbox_spend(lua, WORK_PER_VALUE);
    if (type == LUA_TSTRING) {
        reply_bulk(reply, stack_slice(lua, top));
    } else if (type == LUA_TNUMBER) {
        reply_integer(reply, truncate_number(lua_tonumber(lua, top)));
    } else if (type == LUA_TBOOLEAN && writer->script_protocol == 3) {
        reply_boolean(reply, lua_toboolean(lua, top));
    } else if (type == LUA_TBOOLEAN && lua_toboolean(lua, top)) {
        reply_integer(reply, 1);
    } else if (type == LUA_TTABLE) {
        if (++writer->depth > SANDBOX_MAX_NESTING || !lua_checkstack(lua, STACK_SLOTS_PER_LEVEL)) {
            sandbox_raise(lua, "ERR reached lua stack limit");
        }
        write_table(writer, top);
        writer->depth--;
    } else {
        reply_null(reply);
    }
    if (reply->overflowed) {
        sandbox_raise(lua, "ERR the script's reply is too large");
    }
    lua_settop(lua, top - 1);
}

void convert_to_reply(lua_State *lua, struct reply *reply, int script_protocol) {
    struct writer writer = {lua, reply, script_protocol, 0};
    write_and_pop(&writer);
}
