// FCALL and FUNCTION. A change of the libraries is logged as a command that replays without Lua.
#include "engine/base/glob.h"
#include "engine/commands/families.h"
#include "engine/commands/function_payload.h"
#include "engine/script/catalog.h"
#include "engine/script/scripting.h"
#include "engine/script/shebang.h"

// The libraries count as one key, so a reply waits for their last change to be safe and no longer.
#define LIBRARIES_FINGERPRINT UINT64_C(1)

static const struct libraries *read_libraries(struct call *call) {
    engine_note_read(call->engine, LIBRARIES_FINGERPRINT);
    return &call->engine->libraries;
}

static void announce_change(struct call *call) {
    call->changed = true;
    call->engine->statistics.changes++;
    engine_note_write(call->engine, LIBRARIES_FINGERPRINT);
}

static void fail_not_found(struct call *call, const struct catalog *catalog) {
    const struct library *library = catalog->libraries;
    while (library != NULL && library->failure == NULL) {
        library = library->next;
    }
    reply_error(call->reply, "ERR Function not found%s%s", library != NULL ? "; " : "",
                library != NULL ? library->failure : "");
}

static void fcall_command(struct call *call) {
    read_libraries(call);
    const struct catalog *catalog = catalog_of(call->engine);
    const struct function *function = function_find(&catalog->functions, call->arguments[1]);
    size_t key_count = 0;
    if (function == NULL) {
        fail_not_found(call, catalog);
    } else if (run_parse_key_count(call, "ERR Bad number of keys provided", &key_count)) {
        run_script(call, &function->script, key_count);
    }
}

static bool install(struct call *call, const struct libraries *sources, bool replace_all) {
    struct error error;
    if (!catalog_install(call->engine, sources, replace_all, &error)) {
        return call_fail(call, error.message);
    }
    announce_change(call);
    return true;
}

static bool parse_library_name(struct call *call, struct slice source, struct slice *name) {
    struct shebang shebang;
    struct error error;
    bool valid = shebang_parse_library(source, &shebang, &error);
    *name = shebang.name;
    return valid || call_fail(call, error.message);
}

static void function_load_command(struct call *call) {
    for (size_t index = 2; index < call->count - 1; index++) {
        if (!slice_is(call->arguments[index], "replace")) {
            reply_error(call->reply, "ERR Unknown option given: %.*s",
                        SLICE_FORMAT_WHOLE(call->arguments[index]));
            return;
        }
    }
    bool replace = call->count > 3;
    struct slice source = call->arguments[call->count - 1];
    struct slice name;
    if (!parse_library_name(call, source, &name)) {
        return;
    }
    if (libraries_contain(read_libraries(call), name) && !replace) {
        reply_error(call->reply, "ERR Library '%.*s' already exists", SLICE_FORMAT_WHOLE(name));
        return;
    }
    struct libraries sources = {0};
    libraries_add(&sources, source);
    if (install(call, &sources, false)) {
        reply_bulk(call->reply, name);
    }
    libraries_clear(&sources);
}

static void function_delete_command(struct call *call) {
    read_libraries(call);
    if (!libraries_remove(&call->engine->libraries, call->arguments[2])) {
        call_fail(call, "ERR Library not found");
        return;
    }
    announce_change(call);
    reply_ok(call->reply);
}

static void function_flush_command(struct call *call) {
    if (call->count > 3) {
        call_fail_subcommand_syntax(call);
    } else if (call_check_flush_mode(call, 2,
                                     "ERR FUNCTION FLUSH only supports SYNC|ASYNC option")) {
        catalog_flush(call->engine);
        announce_change(call);
        reply_ok(call->reply);
    }
}

static void function_dump_command(struct call *call) {
    struct buffer payload = {0};
    function_payload_encode(read_libraries(call), &payload);
    reply_bulk(call->reply, buffer_slice(&payload));
    buffer_release(&payload);
}

// Each must have a name of its own, and when it is appended, one that no library has yet.
static bool check_names(struct call *call, const struct libraries *sources, bool appending) {
    const struct libraries *existing = read_libraries(call);
    for (size_t index = 0; index < sources->count; index++) {
        struct libraries earlier = {.sources = sources->sources, .count = index};
        struct slice name;
        if (!parse_library_name(call, text_slice(sources->sources[index]), &name)) {
            return false;
        }
        if (libraries_contain(&earlier, name) || (appending && libraries_contain(existing, name))) {
            reply_error(call->reply, "ERR Library %.*s already exists", SLICE_FORMAT_WHOLE(name));
            return false;
        }
    }
    return true;
}

static void function_restore_command(struct call *call) {
    if (call->count > 4) {
        call_fail_subcommand_syntax(call);
        return;
    }
    struct slice policy = call->count == 4 ? call->arguments[3] : SLICE("APPEND");
    bool appending = slice_is(policy, "append");
    bool flushing = slice_is(policy, "flush");
    if (!appending && !flushing && !slice_is(policy, "replace")) {
        call_fail(call, "ERR Wrong restore policy given, value should be either FLUSH, APPEND or "
                        "REPLACE.");
        return;
    }
    struct libraries sources = {0};
    if (function_payload_decode(call, call->arguments[2], &sources) &&
        check_names(call, &sources, appending) && install(call, &sources, flushing)) {
        // The payload that was sent may have a version that a Redis 7.0 replica refuses.
        struct buffer payload = {0};
        function_payload_encode(&sources, &payload);
        CALL_LOG(call, SLICE("FUNCTION"), SLICE("RESTORE"), buffer_slice(&payload), policy);
        buffer_release(&payload);
        reply_ok(call->reply);
    }
    libraries_clear(&sources);
}

static void reply_function(struct reply *reply, const struct function *function) {
    reply_map(reply, 3);
    reply_text(reply, "name");
    reply_bulk(reply, function->script.name);
    reply_text(reply, "description");
    if (function->description != NULL) {
        reply_bulk(reply, text_slice(function->description));
    } else {
        reply_null(reply);
    }
    reply_text(reply, "flags");
    reply_set(reply, (size_t)__builtin_popcount(function->script.flags));
    for (unsigned bit = 0; bit < SCRIPT_NAMED_FLAGS; bit++) {
        if ((function->script.flags >> bit & 1) != 0) {
            reply_status(reply, script_flag_names[bit]);
        }
    }
}

static void reply_library(struct reply *reply, const struct library *library, bool with_code) {
    reply_map(reply, with_code ? 4 : 3);
    reply_text(reply, "library_name");
    reply_bulk(reply, library->name);
    reply_text(reply, "engine");
    reply_text(reply, "LUA");
    reply_text(reply, "functions");
    reply_array(reply, dict_count(&library->functions));
    struct dict_iterator iterator = dict_iterate(&library->functions);
    for (const struct function *function; (function = dict_next(&iterator)) != NULL;) {
        reply_function(reply, function);
    }
    if (with_code) {
        reply_text(reply, "library_code");
        reply_bulk(reply, text_slice(library->source));
    }
}

static bool parse_list_options(struct call *call, bool *with_code, const struct slice **pattern) {
    for (size_t index = 2; index < call->count; index++) {
        struct slice option = call->arguments[index];
        if (!*with_code && slice_is(option, "withcode")) {
            *with_code = true;
        } else if (*pattern != NULL || !slice_is(option, "libraryname")) {
            reply_error(call->reply, "ERR Unknown argument %.*s", SLICE_FORMAT_WHOLE(option));
            return false;
        } else if (++index < call->count) {
            *pattern = &call->arguments[index];
            if (!call_check_patterns(call, index, index + 1)) {
                return false;
            }
        } else {
            return call_fail(call, "ERR library name argument was not given");
        }
    }
    return true;
}

static void function_list_command(struct call *call) {
    bool with_code = false;
    const struct slice *pattern = NULL;
    if (!parse_list_options(call, &with_code, &pattern)) {
        return;
    }
    read_libraries(call);
    const struct catalog *catalog = catalog_of(call->engine);
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (const struct library *library = catalog->libraries; library != NULL;
         library = library->next) {
        if (pattern == NULL || glob_match_any_case(*pattern, library->name)) {
            reply_library(call->reply, library, with_code);
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

static void reply_running(struct call *call, const struct run *run) {
    struct reply *reply = call->reply;
    reply_map(reply, 3);
    reply_text(reply, "name");
    reply_bulk(reply, run->script->name);
    reply_text(reply, "command");
    reply_array(reply, run->call->count);
    for (size_t index = 0; index < run->call->count; index++) {
        reply_bulk(reply, run->call->arguments[index]);
    }
    reply_text(reply, "duration_ms");
    reply_integer(reply, (call->started_at - run->call->started_at) / 1000);
}

static void function_stats_command(struct call *call) {
    struct run *run = NULL;
    if (!run_find(call, SCRIPT_KIND_FUNCTION, &run)) {
        return;
    }
    // While a function runs, its own transaction may hold a change that is not even committed, and
    // the answer cannot wait for that.
    if (run == NULL) {
        read_libraries(call);
    }
    struct scripting_usage usage = scripting_usage(call->engine);
    struct reply *reply = call->reply;
    reply_map(reply, 2);
    reply_text(reply, "running_script");
    if (run != NULL) {
        reply_running(call, run);
    } else {
        reply_null(reply);
    }
    reply_text(reply, "engines");
    reply_map(reply, 1);
    reply_text(reply, "LUA");
    reply_map(reply, 2);
    reply_text(reply, "libraries_count");
    reply_count(reply, usage.libraries);
    reply_text(reply, "functions_count");
    reply_count(reply, usage.functions);
}

static void function_kill_command(struct call *call) {
    run_kill(call, SCRIPT_KIND_FUNCTION);
}

static const struct command_row rows[] = {
    {
        .name = "fcall",
        .handler = fcall_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_MAY_WRITE,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "function numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a library's function as one atomic unit.",
    },
    {
        .name = "fcall_ro",
        .handler = fcall_command,
        .arity = -3,
        .flags = RUN_COMMAND_FLAGS | COMMAND_READONLY,
        .categories = CATEGORY_SCRIPTING,
        .keys = {KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "function numkeys [key [key ...]] [arg [arg ...]]",
        .summary = "Runs a library's function, which may not write.",
    },
    {
        .name = "function",
        .arity = -2,
        .summary = "Manages the function libraries.",
    },
    {
        .name = "function|load",
        .handler = function_load_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "[REPLACE] function-code",
        .summary = "Stores a library, and returns its name.",
    },
    {
        .name = "function|delete",
        .handler = function_delete_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "library-name",
        .summary = "Removes a library and its functions.",
    },
    {
        .name = "function|flush",
        .handler = function_flush_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "[ASYNC | SYNC]",
        .summary = "Removes all libraries.",
    },
    {
        .name = "function|dump",
        .handler = function_dump_command,
        .arity = 2,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Returns all libraries as a payload for FUNCTION RESTORE.",
    },
    {
        .name = "function|restore",
        .handler = function_restore_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "serialized-value [FLUSH | APPEND | REPLACE]",
        .summary = "Stores the libraries of a payload that FUNCTION DUMP gave.",
    },
    {
        .name = "function|list",
        .handler = function_list_command,
        .arity = -2,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_SCRIPTING,
        .syntax = "[LIBRARYNAME library-name-pattern] [WITHCODE]",
        .summary = "Describes the libraries and their functions.",
    },
    {
        .name = "function|stats",
        .handler = function_stats_command,
        .arity = 2,
        .flags = COMMAND_NOSCRIPT | COMMAND_ALLOW_BUSY,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Describes the running function, and counts the stored ones.",
    },
    {
        .name = "function|kill",
        .handler = function_kill_command,
        .arity = 2,
        .flags = COMMAND_NOSCRIPT | COMMAND_ALLOW_BUSY,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Stops the running function, unless it has written.",
    },
    {
        .name = "function|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_SCRIPTING,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family function_family = COMMAND_FAMILY("scripting", rows);
