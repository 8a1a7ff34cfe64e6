// The `struct` module: values to and from binary records, as a format string lays them out.
//
//   > <     byte order              ![n]  align fields to at most n      x   a zero byte
//   b h l   signed 1, 2, 8 bytes    i[n]  signed n bytes (4)             f d float, double
//   B H L T the same, unsigned      I[n]  the same, unsigned             s   a string and a NUL
//   c[n]    n bytes (1); c0 packs a whole string, and unpacks as many as the number before it
#include <ctype.h>
#include <limits.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "engine/script/modules.h"
#include "engine/script/sandbox.h"
#include "engine/script/stack.h"

enum {
    MAX_INTEGER_SIZE = 32,
    WORD_SIZE = 8,
};

struct layout {
    lua_State *lua;
    const char *format; // what is left of it
    bool big_endian;
    size_t alignment;
    size_t offset; // in the record
};

struct field {
    char code;
    size_t padding;
    size_t size; // 0 for "s" and "c0"
};

static struct layout start_layout(lua_State *lua) {
    return (struct layout){.lua = lua,
                           .format = luaL_checkstring(lua, 1),
                           .big_endian = BYTE_ORDER == BIG_ENDIAN,
                           .alignment = 1};
}

static size_t read_count(struct layout *layout, size_t fallback) {
    if (!isdigit((unsigned char)*layout->format)) {
        return fallback;
    }
    size_t count = 0;
    while (isdigit((unsigned char)*layout->format)) {
        count = count * 10 + (size_t)(*layout->format++ - '0');
        if (count > INT_MAX) {
            sandbox_fail(layout->lua, "integral size overflow");
        }
    }
    return count;
}

// Applies a code that is not a field, if it is one.
static bool read_setting(struct layout *layout, char code) {
    if (code == '>' || code == '<') {
        layout->big_endian = code == '>';
    } else if (code == '!') {
        layout->alignment = read_count(layout, WORD_SIZE);
        if (__builtin_popcountl(layout->alignment) != 1) {
            sandbox_fail(layout->lua, "alignment %d is not a power of 2", (int)layout->alignment);
        }
    }
    return strchr("><! ", code) != NULL;
}

static size_t read_size(struct layout *layout, char code) {
    static const char codes[] = "sxbBhHflLTd";
    static const size_t sizes[] = {0, 1, 1, 1, 2, 2, 4, 8, 8, 8, 8};
    if (code == 'c') {
        return read_count(layout, 1);
    }
    if (code == 'i' || code == 'I') {
        size_t size = read_count(layout, 4);
        if (size > MAX_INTEGER_SIZE) {
            sandbox_fail(layout->lua, "integral size %d is larger than limit of %d", (int)size,
                         MAX_INTEGER_SIZE);
        }
        return size;
    }
    const char *known = strchr(codes, code);
    if (known == NULL) {
        luaL_argerror(layout->lua, 1,
                      lua_pushfstring(layout->lua, "invalid format option '%c'", code));
        return 0;
    }
    return sizes[known - codes];
}

// The caller moves the offset past the padding and the field.
static bool next_field(struct layout *layout, struct field *field) {
    while (*layout->format != '\0') {
        sandbox_spend(layout->lua, WORK_PER_VALUE);
        char code = *layout->format++;
        if (!read_setting(layout, code)) {
            *field = (struct field){.code = code, .size = read_size(layout, code)};
            if (field->size > 0 && code != 'c') {
                size_t unit = size_min(field->size, layout->alignment);
                field->padding = (unit - (layout->offset & (unit - 1))) & (unit - 1);
            }
            return true;
        }
    }
    return false;
}

static uint64_t number_to_bits(char code, lua_Number number) {
    uint64_t bits = 0;
    if (code == 'f') {
        float narrow = (float)number;
        uint32_t narrow_bits = 0;
        memcpy(&narrow_bits, &narrow, sizeof narrow);
        bits = narrow_bits;
    } else if (code == 'd') {
        memcpy(&bits, &number, sizeof number);
    } else if (number >= 0x1p63) {
        bits = number < 0x1p64 ? (uint64_t)number : 0;
    } else {
        bits = (uint64_t)truncate_number(number);
    }
    return bits;
}

// A field wider than a word has zeros above it.
static void pack_number(const struct layout *layout, struct field field, int argument) {
    uint64_t bits = number_to_bits(field.code, luaL_checknumber(layout->lua, argument));
    char *bytes = scratch_extend(layout->lua, field.size);
    for (size_t index = 0; index < field.size; index++, bits >>= CHAR_BIT) {
        bytes[layout->big_endian ? field.size - 1 - index : index] = (char)bits;
    }
}

static size_t pack_string(lua_State *lua, struct field field, int argument) {
    struct slice text = stack_check_slice(lua, argument);
    // The module that scripts know blames the next argument.
    luaL_argcheck(lua, text.length >= field.size, argument + 1, "string too short");
    size_t size = field.size > 0 ? field.size : text.length + (field.code == 's');
    scratch_append(lua, slice_of(text.data, size));
    return size;
}

static int struct_pack(lua_State *lua) {
    struct layout layout = start_layout(lua);
    lua_pushnil(lua); // the first argument that is missing
    int argument = 2;
    scratch_start(lua);
    for (struct field field; next_field(&layout, &field);) {
        memset(scratch_extend(lua, field.padding), 0, field.padding);
        if (field.code == 'x') {
            scratch_append_byte(lua, 0);
        } else if (field.code == 's' || field.code == 'c') {
            field.size = pack_string(lua, field, argument++);
        } else {
            pack_number(&layout, field, argument++);
        }
        layout.offset += field.padding + field.size;
    }
    scratch_push(lua);
    return 1;
}

static lua_Number unpack_number(const struct layout *layout, struct field field,
                                const char *bytes) {
    size_t width = size_min(field.size, WORD_SIZE);
    if (width == 0) {
        return 0;
    }
    uint64_t bits = layout->big_endian ? load_big(bytes + field.size - width, width)
                                       : load_little(bytes, width);
    if (field.code == 'f') {
        uint32_t narrow_bits = (uint32_t)bits;
        float narrow = 0;
        memcpy(&narrow, &narrow_bits, sizeof narrow);
        return narrow;
    }
    if (field.code == 'd') {
        lua_Number number = 0;
        memcpy(&number, &bits, sizeof number);
        return number;
    }
    uint64_t sign = UINT64_C(1) << (CHAR_BIT * width - 1);
    return islower(field.code) ? (lua_Number)(int64_t)((bits ^ sign) - sign) : (lua_Number)bits;
}

static void check_data(lua_State *lua, bool enough) {
    luaL_argcheck(lua, enough, 2, "data string too short");
}

// Pushes the field at the start of `rest`, and returns its size.
static size_t unpack_field(const struct layout *layout, struct field field, struct slice rest,
                           int result_count) {
    lua_State *lua = layout->lua;
    if (field.code == 's') {
        const char *end = memchr(rest.data, '\0', rest.length);
        if (end == NULL) {
            sandbox_fail(lua, "unfinished string in data");
        }
        lua_pushstring(lua, rest.data);
        return (size_t)(end - rest.data) + 1;
    }
    if (field.code == 'c' && field.size == 0) {
        if (result_count == 0 || !lua_isnumber(lua, -1)) {
            sandbox_fail(lua, "format 'c0' needs a previous size");
        }
        field.size = (size_t)truncate_number(lua_tonumber(lua, -1));
        check_data(lua, field.size <= rest.length);
        lua_pop(lua, 1);
    }
    if (field.code == 'c') {
        lua_pushlstring(lua, rest.data, field.size);
    } else if (field.code != 'x') {
        lua_pushnumber(lua, unpack_number(layout, field, rest.data));
    }
    return field.size;
}

static int struct_unpack(lua_State *lua) {
    struct layout layout = start_layout(lua);
    struct slice data = stack_check_slice(lua, 2);
    lua_Integer position = luaL_optinteger(lua, 3, 1);
    luaL_argcheck(lua, position >= 1, 3, "offset must be 1 or greater");
    layout.offset = (size_t)position - 1;
    check_data(lua, layout.offset <= data.length);
    int base = lua_gettop(lua);
    for (struct field field; next_field(&layout, &field);) {
        layout.offset += field.padding;
        check_data(lua, layout.offset + field.size <= data.length);
        luaL_checkstack(lua, 2, "too many results");
        layout.offset +=
            unpack_field(&layout, field, slice_skip(data, layout.offset), lua_gettop(lua) - base);
    }
    lua_pushnumber(lua, (lua_Number)layout.offset + 1);
    return lua_gettop(lua) - base;
}

static int struct_size(lua_State *lua) {
    struct layout layout = start_layout(lua);
    for (struct field field; next_field(&layout, &field);) {
        luaL_argcheck(lua, field.code != 's', 1, "option 's' has no fixed size");
        luaL_argcheck(lua, field.code != 'c' || field.size > 0, 1, "option 'c0' has no fixed size");
        layout.offset += field.padding + field.size;
    }
    lua_pushnumber(lua, (lua_Number)layout.offset);
    return 1;
}

void struct_module_push(lua_State *lua) {
    static const luaL_Reg functions[] = {
        {"pack", struct_pack}, {"unpack", struct_unpack}, {"size", struct_size}, {NULL, NULL}};
    lua_newtable(lua);
    luaL_register(lua, NULL, functions);
}
