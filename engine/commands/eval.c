// EVAL and SCRIPT. A script is never logged: the commands that it runs log their own effects.
#include "engine/commands/families.h"
#include "engine/script/cache.h"
#include "engine/script/digest.h"

#define ERROR_TEXT_NO_SCRIPT "NOSCRIPT No matching script. Please use EVAL."

static void eval_command(struct call *call) {
    size_t key_count = 0;
    if (!run_parse_key_count(call, NULL, &key_count)) {
        return;
    }
    const struct script *script = cache_load(call, call->arguments[1]);
    if (script != NULL) {
        run_script(call, script, key_count);
    }
}

static void evalsha_command(struct call *call) {
    size_t key_count = 0;
    bool may_exist = call->arguments[1].length == SCRIPT_DIGEST_LENGTH;
    if (may_exist && !run_parse_key_count(call, NULL, &key_count)) {
        return;
    }
    const struct script *script = cache_find(call->engine, call->arguments[1]);
    if (script != NULL) {
        run_script(call, script, key_count);
    } else {
        call_fail(call, ERROR_TEXT_NO_SCRIPT);
    }
}

static void script_load_command(struct call *call) {
    const struct script *script = cache_load(call, call->arguments[2]);
    if (script != NULL) {
        reply_bulk(call->reply, script->name);
    }
}

static void script_exists_command(struct call *call) {
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        reply_integer(call->reply, cache_find(call->engine, call->arguments[index]) != NULL);
    }
}

static void script_show_command(struct call *call) {
    const struct script *script = cache_find(call->engine, call->arguments[2]);
    if (script != NULL) {
        reply_bulk(call->reply, cache_source(script));
    } else {
        call_fail(call, ERROR_TEXT_NO_SCRIPT);
    }
}

static void script_flush_command(struct call *call) {
    if (!call_check_flush_mode(call, 2, "ERR SCRIPT FLUSH only support SYNC|ASYNC option")) {
        return;
    }
    cache_flush(call->engine);
    reply_ok(call->reply);
}

static void script_kill_command(struct call *call) {
    run_kill(call, SCRIPT_KIND_EVAL);
}

static void script_debug_command(struct call *call) {
    struct slice mode = call->arguments[2];
    if (slice_is(mode, "no")) {
        reply_ok(call->reply);
    } else if (slice_is(mode, "yes") || slice_is(mode, "sync")) {
        call_fail(call, "ERR the Lua debugger is not supported");
    } else {
        call_fail(call, "ERR Use SCRIPT DEBUG YES/SYNC/NO");
    }
}

static const struct command_row rows[] = {
    {
        .name = "eval",
        .handler = eval_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_MAY_WRITE,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "script numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a Lua script as one atomic unit.",
    },
    {
        .name = "eval_ro",
        .handler = eval_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_READONLY,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "script numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a Lua script, which may not write.",
    },
    {
        .name = "evalsha",
        .handler = evalsha_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_MAY_WRITE,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "sha1 numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a cached Lua script as one atomic unit.",
    },
    {
        .name = "evalsha_ro",
        .handler = evalsha_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_READONLY,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "sha1 numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a cached Lua script, which may not write.",
    },
    {
        .name = "script",
        .arity = -2,
        .summary = "Manages the cache of Lua scripts.",
    },
    {
        .name = "script|load",
        .handler = script_load_command,
        .arity = 3,
        .flags = COMMAND_NOSCRIPT | COMMAND_STALE,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "script",
        .summary = "Compiles a script into the cache, and returns its SHA-1.",
    },
    {
        .name = "script|exists",
        .handler = script_exists_command,
        .arity = -3,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "sha1 [sha1 ...]",
        .summary = "Tells which of the scripts are in the cache.",
    },
    {
        .name = "script|show",
        .handler = script_show_command,
        .arity = 3,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "sha1",
        .summary = "Returns the source of a cached script.",
    },
    {
        .name = "script|flush",
        .handler = script_flush_command,
        .arity = -2,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "[ASYNC | SYNC]",
        .summary = "Empties the cache of scripts.",
    },
    {
        .name = "script|kill",
        .handler = script_kill_command,
        .arity = 2,
        .flags = COMMAND_NOSCRIPT | COMMAND_ALLOW_BUSY,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Stops the running script, unless it has written.",
    },
    {
        .name = "script|debug",
        .handler = script_debug_command,
        .arity = 3,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "<YES | SYNC | NO>",
        .summary = "Accepts only NO, as there is no Lua debugger.",
    },
    {
        .name = "script|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family eval_family = COMMAND_FAMILY("scripting", rows);
