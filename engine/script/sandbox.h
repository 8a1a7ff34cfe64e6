// A Lua state with a bound on its memory, and a pulse by which its owner can stop it. What a script
// can reach in it is decided in globals.h.
//
// A function that takes a lua_State may raise a Lua error, which is a longjmp. So it may be called
// only under sandbox_protect, and never by code that has something to release.
#pragma once

#include <lua5.1/lauxlib.h>
#include <lua5.1/lua.h>
#include <stdint.h>
#include <stdnoreturn.h>

#include "engine/base/buffer.h"

enum {
    // Lua's lexer counts in ints, and nothing can interrupt the compiler.
    SANDBOX_MAX_SOURCE_LENGTH = 64 * 1024 * 1024,
    SANDBOX_MAX_NESTING = 1000,
    // Work is counted in Lua instructions. These are the rates for work done in C.
    WORK_PER_CALL = 1000,
    WORK_PER_VALUE = 10,
    BYTES_PER_WORK = 8,
};

struct sandbox_task {
    lua_CFunction function; // finds `context` with sandbox_context
    // Called after about 100 microseconds of work, with its amount. It may be NULL, may set
    // `stop`, and must not touch the Lua state.
    void (*pulse)(void *context, size_t work);
    void *context;
    size_t memory_limit;
};

struct sandbox_failure {
    struct buffer text; // starts with an error code, ends in a NUL
    char source[128];   // of the innermost Lua function, or empty
    int line;
};

struct sandbox {
    lua_State *lua;
    size_t memory;
    const struct sandbox_task *task; // NULL between tasks, when memory has no limit
    // Once it is set, the task ends with this error, whatever the script does to catch it.
    const char *stop;
    size_t work; // since the last pulse
    bool met_limit;
    bool collector_changed;
    struct buffer scratch;
    struct sandbox_failure failure; // of the last task that failed
};

struct sandbox *sandbox_create(void);
// On any thread.
void sandbox_destroy(struct sandbox *sandbox);

// Runs the task's function on an empty stack. False if it raised an error.
bool sandbox_protect(struct sandbox *sandbox, const struct sandbox_task *task);

struct sandbox *sandbox_of(lua_State *lua);
void *sandbox_context(lua_State *lua);

// Every C function whose time depends on its input accounts for it here. Raises `stop`.
void sandbox_spend(lua_State *lua, size_t work);
// lua_checkstack for a coroutine that is not running, and so has nowhere to raise an error to.
void sandbox_reserve_stack(lua_State *lua, lua_State *coroutine, int slots);

// Pushes the compiled source, or pushes the compiler's message and returns false.
bool sandbox_compile(lua_State *lua, struct slice source, const char *name);

// Raises a message with the script's position in front. The format is lua_pushfstring's.
noreturn void sandbox_fail(lua_State *lua, const char *format, ...);
// Raises {err = text}. The text starts with an error code.
noreturn void sandbox_raise(lua_State *lua, const char *text);
noreturn void sandbox_raise_out_of_memory(lua_State *lua);

// One string at a time can be built in the scratch space, which counts as the script's memory and
// cannot leak. No Lua code may run between start and push.
void scratch_start(lua_State *lua);
char *scratch_extend(lua_State *lua, size_t count);
void scratch_append(lua_State *lua, struct slice bytes);
void scratch_append_byte(lua_State *lua, int byte);
void scratch_push(lua_State *lua);
