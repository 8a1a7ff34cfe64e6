// Lua 5.1's patterns. Lua's own matcher recurses without bound and can backtrack for years out of
// reach of the hook; this one has a depth limit and accounts for its work.
#pragma once

#include "engine/script/sandbox.h"

enum {
    PATTERN_MAX_CAPTURES = 32
};

struct capture {
    enum {
        CAPTURE_OPEN,
        CAPTURE_TEXT,
        CAPTURE_POSITION,
    } kind;
    const char *start;
    size_t length;
};

struct matcher {
    lua_State *lua;
    struct slice subject;
    size_t unpaid_work;
    int depth;
    int capture_count;
    struct capture captures[PATTERN_MAX_CAPTURES];
};

void matcher_init(struct matcher *matcher, lua_State *lua, struct slice subject);
// Where a match that starts at `at` ends, or NULL. The pattern ends at its first NUL, and a leading
// "^" is the caller's business. Raises an error if it reaches a malformed part.
const char *matcher_run(struct matcher *matcher, const char *at, const char *pattern);
