#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "engine/script/json.h"

enum {
    STACK_SLOTS_PER_LEVEL = 4,
    ESCAPE_LENGTH = 6, // \uXXXX
    HIGH_SURROGATE = 0xd800,
    LOW_SURROGATE = 0xdc00,
    SURROGATE_MASK = 0xfc00,
};

// The kinds up to TOKEN_END are single bytes, in the order of `punctuation`.
enum token {
    TOKEN_OBJECT_BEGIN,
    TOKEN_OBJECT_END,
    TOKEN_ARRAY_BEGIN,
    TOKEN_ARRAY_END,
    TOKEN_COLON,
    TOKEN_COMMA,
    TOKEN_END,
    // Reading one of these pushes its value.
    TOKEN_STRING,
    TOKEN_NUMBER,
    TOKEN_BOOLEAN,
    TOKEN_NULL,
    TOKEN_ERROR,
};

static const char punctuation[] = "{}[]:,";

struct decoder {
    lua_State *lua;
    const struct json_settings *settings;
    const char *text;
    const char *next;
    enum token token;     // the last one read
    const char *position; // of that token, or of what is wrong with it
    const char *problem;  // with TOKEN_ERROR
};

static enum token reject(struct decoder *decoder, const char *problem) {
    decoder->position = decoder->next;
    decoder->problem = problem;
    return TOKEN_ERROR;
}

static noreturn void fail_expecting(const struct decoder *decoder, const char *expected) {
    static const char *const names[] = {"T_OBJ_BEGIN", "T_OBJ_END", "T_ARR_BEGIN", "T_ARR_END",
                                        "T_COLON",     "T_COMMA",   "T_END",       "T_STRING",
                                        "T_NUMBER",    "T_BOOLEAN", "T_NULL"};
    sandbox_fail(decoder->lua, "Expected %s but found %s at character %d", expected,
                 decoder->token == TOKEN_ERROR ? decoder->problem : names[decoder->token],
                 (int)(decoder->position - decoder->text + 1));
}

// The UTF-16 unit of the "\uXXXX" at `text`, or -1.
static int read_unit(const char *text) {
    if (text[0] != '\\' || text[1] != 'u') {
        return -1;
    }
    int unit = 0;
    for (int index = 2; index < ESCAPE_LENGTH; index++) {
        char digit = ascii_lower(text[index]);
        if (!isxdigit((unsigned char)digit)) {
            return -1;
        }
        unit = unit * 16 + (digit <= '9' ? digit - '0' : digit - 'a' + 10);
    }
    return unit;
}

static void append_utf8(lua_State *lua, int code) {
    static const int lead_bits[] = {0, 0xc0, 0xe0, 0xf0};
    int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    scratch_append_byte(lua, lead_bits[following] | code >> 6 * following);
    while (following-- > 0) {
        scratch_append_byte(lua, 0x80 | (code >> 6 * following & 0x3f));
    }
}

static bool read_unicode_escape(struct decoder *decoder) {
    int code = read_unit(decoder->next);
    if (code < 0 || (code & SURROGATE_MASK) == LOW_SURROGATE) {
        return false;
    }
    if ((code & SURROGATE_MASK) == HIGH_SURROGATE) {
        int low = read_unit(decoder->next + ESCAPE_LENGTH);
        if (low < 0 || (low & SURROGATE_MASK) != LOW_SURROGATE) {
            return false;
        }
        code = 0x10000 + ((code - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
        decoder->next += ESCAPE_LENGTH;
    }
    decoder->next += ESCAPE_LENGTH;
    append_utf8(decoder->lua, code);
    return true;
}

static enum token read_string(struct decoder *decoder) {
    static const char letters[] = "\"\\/bfnrt";
    static const char bytes[] = "\"\\/\b\f\n\r\t";
    scratch_start(decoder->lua);
    for (decoder->next++; *decoder->next != '"';) {
        size_t plain = strcspn(decoder->next, "\"\\");
        if (plain > 0) {
            scratch_append(decoder->lua, slice_of(decoder->next, plain));
            decoder->next += plain;
        } else if (*decoder->next == '\0') {
            return reject(decoder, "unexpected end of string");
        } else if (decoder->next[1] != 'u') {
            const char *known = memchr(letters, decoder->next[1], sizeof letters - 1);
            if (known == NULL) {
                return reject(decoder, "invalid escape code");
            }
            scratch_append_byte(decoder->lua, bytes[known - letters]);
            decoder->next += 2;
        } else if (!read_unicode_escape(decoder)) {
            return reject(decoder, "invalid unicode escape code");
        }
    }
    decoder->next++;
    scratch_push(decoder->lua);
    return TOKEN_STRING;
}

// Whether it starts like a number that strtod takes and JSON does not.
static bool is_invalid_number(const char *text) {
    if (text[0] == '+') {
        return true;
    }
    text += text[0] == '-';
    if (text[0] == '0') {
        return ascii_lower(text[1]) == 'x' || isdigit((unsigned char)text[1]);
    }
    return strncasecmp(text, "inf", 3) == 0 || strncasecmp(text, "nan", 3) == 0;
}

static enum token read_number(struct decoder *decoder) {
    bool looks_numeric = *decoder->next == '-' || isdigit((unsigned char)*decoder->next);
    bool allowed = is_invalid_number(decoder->next) ? decoder->settings->decode_invalid_numbers
                                                    : looks_numeric;
    if (!allowed) {
        return reject(decoder, looks_numeric ? "invalid number" : "invalid token");
    }
    char *end = NULL;
    lua_Number number = strtod(decoder->next, &end);
    if (end == decoder->next) {
        return reject(decoder, "invalid number");
    }
    decoder->next = end;
    lua_pushnumber(decoder->lua, number);
    return TOKEN_NUMBER;
}

static bool take_word(struct decoder *decoder, struct slice word) {
    bool found = strncmp(decoder->next, word.data, word.length) == 0;
    decoder->next += found ? word.length : 0;
    return found;
}

static enum token read_scalar(struct decoder *decoder) {
    if (*decoder->next == '"') {
        return read_string(decoder);
    }
    if (take_word(decoder, SLICE("null"))) {
        lua_pushlightuserdata(decoder->lua, NULL);
        return TOKEN_NULL;
    }
    bool is_true = take_word(decoder, SLICE("true"));
    if (is_true || take_word(decoder, SLICE("false"))) {
        lua_pushboolean(decoder->lua, is_true);
        return TOKEN_BOOLEAN;
    }
    return read_number(decoder);
}

static enum token advance(struct decoder *decoder) {
    sandbox_spend(decoder->lua, WORK_PER_VALUE);
    decoder->position = decoder->next += strspn(decoder->next, " \t\r\n");
    const char *mark = strchr(punctuation, *decoder->next);
    if (mark == NULL) {
        decoder->token = read_scalar(decoder);
    } else {
        decoder->token = (enum token)(mark - punctuation);
        decoder->next += decoder->token != TOKEN_END;
    }
    return decoder->token;
}

static void decode_value(struct decoder *decoder, int depth);

// After an element: moves on to the next, if there is one.
static bool continues(struct decoder *decoder, enum token closing, const char *expected) {
    if (advance(decoder) == closing) {
        return false;
    }
    if (decoder->token != TOKEN_COMMA) {
        fail_expecting(decoder, expected);
    }
    advance(decoder);
    return true;
}

static void decode_array(struct decoder *decoder, int depth) {
    bool more = advance(decoder) != TOKEN_ARRAY_END;
    for (int index = 1; more; index++) {
        decode_value(decoder, depth);
        lua_rawseti(decoder->lua, -2, index);
        more = continues(decoder, TOKEN_ARRAY_END, "comma or array end");
    }
}

static void decode_object(struct decoder *decoder, int depth) {
    bool more = advance(decoder) != TOKEN_OBJECT_END;
    while (more) {
        if (decoder->token != TOKEN_STRING) {
            fail_expecting(decoder, "object key string");
        }
        if (advance(decoder) != TOKEN_COLON) {
            fail_expecting(decoder, "colon");
        }
        advance(decoder);
        decode_value(decoder, depth);
        lua_rawset(decoder->lua, -3);
        more = continues(decoder, TOKEN_OBJECT_END, "comma or object end");
    }
}

// Completes the value that the last token starts. Whatever the setting, the size of Lua's stack
// bounds the recursion.
static void decode_value(struct decoder *decoder, int depth) {
    enum token token = decoder->token;
    if (token >= TOKEN_STRING && token <= TOKEN_NULL) {
        return;
    }
    if (token != TOKEN_OBJECT_BEGIN && token != TOKEN_ARRAY_BEGIN) {
        fail_expecting(decoder, "value");
    }
    if (depth >= decoder->settings->decode_max_depth ||
        !lua_checkstack(decoder->lua, STACK_SLOTS_PER_LEVEL)) {
        sandbox_fail(decoder->lua, "Found too many nested data structures (%d) at character %d",
                     depth + 1, (int)(decoder->next - decoder->text));
    }
    lua_newtable(decoder->lua);
    (token == TOKEN_ARRAY_BEGIN ? decode_array : decode_object)(decoder, depth + 1);
}

void json_decode(lua_State *lua, const struct json_settings *settings, struct slice text) {
    if (text.length >= 2 && (text.data[0] == '\0' || text.data[1] == '\0')) {
        sandbox_fail(lua, "JSON parser does not support UTF-16 or UTF-32");
    }
    struct decoder decoder = {
        .lua = lua, .settings = settings, .text = text.data, .next = text.data};
    advance(&decoder);
    decode_value(&decoder, 0);
    if (advance(&decoder) != TOKEN_END) {
        fail_expecting(&decoder, "the end");
    }
}
