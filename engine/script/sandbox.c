#include "engine/script/sandbox.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/script/stack.h"

#define ERROR_TEXT_MEMORY "ERR not enough memory for the script (script-max-memory)"

enum {
    HOOK_INSTRUCTIONS = 1000,
    WORK_PER_PULSE = 20000,
    KEPT_SCRATCH_SIZE = 64 * 1024,
    DEFAULT_COLLECTOR_RATE = 200,
    // Where the main thread's stack keeps it, below every task.
    ERROR_HANDLER_INDEX = 1,
};

static bool has_room(struct sandbox *sandbox, size_t growth) {
    size_t limit = sandbox->task->memory_limit;
    bool fits = growth <= limit && sandbox->memory <= limit - growth;
    sandbox->met_limit |= !fits;
    return fits;
}

// Only a growing block inside a task can be refused: Lua cannot handle a refusal anywhere else.
static void *allocate(void *context, void *block, size_t old_size, size_t size) {
    struct sandbox *sandbox = context;
    if (size == 0) {
        memory_free(block);
        block = NULL;
    } else if (size <= old_size || sandbox->task == NULL) {
        block = memory_resize(block, size);
    } else {
        block = has_room(sandbox, size - old_size) ? realloc(block, size) : NULL;
        if (block == NULL) {
            return NULL;
        }
        sandbox->work += (size - old_size) / BYTES_PER_WORK;
    }
    sandbox->memory += size - old_size;
    return block;
}

// Coroutines inherit the hook from the thread that creates them.
static void count_instructions(lua_State *lua, lua_Debug *activation) {
    (void)activation;
    sandbox_spend(lua, HOOK_INSTRUCTIONS);
}

static int record_error_position(lua_State *lua) {
    struct sandbox_failure *failure = &sandbox_of(lua)->failure;
    lua_Debug frame;
    for (int level = 1; lua_getstack(lua, level, &frame); level++) {
        if (lua_getinfo(lua, "Sl", &frame) && frame.currentline >= 0) {
            (void)snprintf(failure->source, sizeof failure->source, "%s", frame.source);
            failure->line = frame.currentline;
            break;
        }
    }
    return 1;
}

struct sandbox *sandbox_create(void) {
    struct sandbox *sandbox = memory_allocate_zeroed(1, sizeof *sandbox);
    lua_State *lua = sandbox->lua = lua_newstate(allocate, sandbox);
    lua_pushcfunction(lua, record_error_position);
    // Lua makes these strings where a refused allocation would end the process. While they are
    // on the stack, making them again allocates nothing.
    lua_pushliteral(lua, "error in error handling");
    lua_pushliteral(lua, "C stack overflow");
    lua_pushliteral(lua, "cannot resume non-suspended coroutine");
    return sandbox;
}

void sandbox_destroy(struct sandbox *sandbox) {
    lua_close(sandbox->lua);
    buffer_release(&sandbox->scratch);
    buffer_release(&sandbox->failure.text);
    memory_free(sandbox);
}

// A script may raise any value at all.
static void describe_error(lua_State *lua, struct buffer *text) {
    if (stack_push_field(lua, -1, "err", LUA_TSTRING)) {
        buffer_printf(text, "%s", lua_tostring(lua, -1));
    } else if (lua_isstring(lua, -1)) {
        buffer_printf(text, "ERR %s", lua_tostring(lua, -1));
    } else if (lua_isboolean(lua, -1)) {
        buffer_printf(text, "ERR %s", lua_toboolean(lua, -1) ? "true" : "false");
    } else if (lua_isnil(lua, -1)) {
        buffer_printf(text, "ERR nil");
    } else {
        buffer_printf(text, "ERR the script raised a %s with no message", luaL_typename(lua, -1));
    }
}

static void record_failure(struct sandbox *sandbox, int status) {
    struct buffer *text = &sandbox->failure.text;
    buffer_reset(text, KEPT_SCRATCH_SIZE);
    if (sandbox->stop != NULL) {
        buffer_printf(text, "%s", sandbox->stop);
    } else if (status == LUA_ERRMEM) {
        buffer_printf(text, ERROR_TEXT_MEMORY);
    } else {
        describe_error(sandbox->lua, text);
    }
}

// The next task must not pay for this one. Lua 5.1 does not collect when an allocation fails, so
// garbage that is left near the limit would refuse it memory.
static void tidy(struct sandbox *sandbox, bool collect) {
    if (sandbox->collector_changed) {
        sandbox->collector_changed = false;
        lua_gc(sandbox->lua, LUA_GCSETPAUSE, DEFAULT_COLLECTOR_RATE);
        lua_gc(sandbox->lua, LUA_GCSETSTEPMUL, DEFAULT_COLLECTOR_RATE);
        lua_gc(sandbox->lua, LUA_GCRESTART, 0);
    }
    if (collect) {
        lua_gc(sandbox->lua, LUA_GCCOLLECT, 0);
    }
    buffer_reset(&sandbox->scratch, KEPT_SCRATCH_SIZE);
    sandbox->stop = NULL;
}

bool sandbox_protect(struct sandbox *sandbox, const struct sandbox_task *task) {
    lua_State *lua = sandbox->lua;
    int top = lua_gettop(lua);
    size_t memory_before = sandbox->memory;
    sandbox->failure.source[0] = '\0';
    sandbox->work = 0;
    sandbox->met_limit = false;
    lua_sethook(lua, count_instructions, LUA_MASKCOUNT, HOOK_INSTRUCTIONS);
    lua_pushcfunction(lua, task->function);

    sandbox->task = task;
    int status = lua_pcall(lua, 0, 0, ERROR_HANDLER_INDEX);
    sandbox->task = NULL;

    bool succeeded = status == 0 && sandbox->stop == NULL;
    if (!succeeded) {
        record_failure(sandbox, status);
    }
    lua_settop(lua, top);
    tidy(sandbox, sandbox->met_limit || sandbox->memory > memory_before + task->memory_limit / 8);
    return succeeded;
}

struct sandbox *sandbox_of(lua_State *lua) {
    void *sandbox = NULL;
    lua_getallocf(lua, &sandbox);
    return sandbox;
}

void *sandbox_context(lua_State *lua) {
    return sandbox_of(lua)->task->context;
}

void sandbox_spend(lua_State *lua, size_t work) {
    struct sandbox *sandbox = sandbox_of(lua);
    sandbox->work += work;
    if (sandbox->work >= WORK_PER_PULSE && sandbox->task->pulse != NULL) {
        sandbox->task->pulse(sandbox->task->context, sandbox->work);
        sandbox->work = 0;
    }
    if (sandbox->stop != NULL) {
        sandbox_raise(lua, sandbox->stop);
    }
}

void sandbox_reserve_stack(lua_State *lua, lua_State *coroutine, int slots) {
    struct sandbox *sandbox = sandbox_of(lua);
    const struct sandbox_task *task = sandbox->task;
    sandbox->task = NULL;
    // Too many slots are refused without an allocation, and whoever needs them finds that out.
    (void)lua_checkstack(coroutine, slots);
    sandbox->task = task;
    if (!has_room(sandbox, 0)) {
        sandbox_raise_out_of_memory(lua);
    }
}

bool sandbox_compile(lua_State *lua, struct slice source, const char *name) {
    if (source.length > SANDBOX_MAX_SOURCE_LENGTH) {
        lua_pushfstring(lua, "the source is longer than %d bytes", SANDBOX_MAX_SOURCE_LENGTH);
        return false;
    }
    // Lua does not verify bytecode, which can therefore read and write any memory.
    if (source.length > 0 && source.data[0] == LUA_SIGNATURE[0]) {
        lua_pushliteral(lua, "Lua bytecode is not accepted");
        return false;
    }
    // The parser does not keep its own copy of the name from being collected.
    lua_pushstring(lua, name);
    int status = luaL_loadbuffer(lua, source.data, source.length, name);
    lua_remove(lua, -2);
    if (status == LUA_ERRMEM) {
        sandbox_raise_out_of_memory(lua);
    }
    return status == 0;
}

static noreturn void raise_top(lua_State *lua) {
    lua_error(lua);
    abort();
}

void sandbox_fail(lua_State *lua, const char *format, ...) {
    luaL_where(lua, 1);
    va_list arguments;
    va_start(arguments, format);
    lua_pushvfstring(lua, format, arguments);
    va_end(arguments);
    lua_concat(lua, 2);
    raise_top(lua);
}

void sandbox_raise(lua_State *lua, const char *text) {
    lua_pushstring(lua, text);
    stack_wrap(lua, "err");
    raise_top(lua);
}

void sandbox_raise_out_of_memory(lua_State *lua) {
    sandbox_raise(lua, ERROR_TEXT_MEMORY);
}

void scratch_start(lua_State *lua) {
    sandbox_of(lua)->scratch.length = 0;
}

char *scratch_extend(lua_State *lua, size_t count) {
    struct sandbox *sandbox = sandbox_of(lua);
    if (!has_room(sandbox, count) || !has_room(sandbox, sandbox->scratch.length + count)) {
        sandbox_raise_out_of_memory(lua);
    }
    sandbox->work += count / BYTES_PER_WORK;
    return buffer_extend(&sandbox->scratch, count);
}

void scratch_append(lua_State *lua, struct slice bytes) {
    memcpy(scratch_extend(lua, bytes.length), bytes.data, bytes.length);
}

void scratch_append_byte(lua_State *lua, int byte) {
    *scratch_extend(lua, 1) = (char)byte;
}

void scratch_push(lua_State *lua) {
    stack_push_slice(lua, buffer_slice(&sandbox_of(lua)->scratch));
    sandbox_spend(lua, 0);
}
