#include "engine/script/library.h"

#include "engine/base/memory.h"
#include "engine/script/globals.h"
#include "engine/script/redis_api.h"
#include "engine/script/shebang.h"
#include "engine/script/stack.h"
#include "engine/script/state.h"
#include "engine/script/view.h"

#define REGISTRY_LOADING_GLOBALS "holdfast.loading"

enum {
    // About half a second. A count and not a time, so that what has loaded once loads again after
    // a restart, however busy the machine is.
    MAX_LOADING_WORK = 100 * 1000 * 1000,
    // Where register_function keeps its arguments, however they were given.
    NAME_SLOT = 1,
    CALLBACK_SLOT = 2,
    DESCRIPTION_SLOT = 3,
    FLAGS_SLOT = 4,
};

struct loading {
    struct library *library;
    struct sandbox *sandbox;
    struct slice body;
    bool compiled;
    size_t work;
};

static struct text *fold_name(struct slice name) {
    struct text *folded = text_new(name);
    for (size_t index = 0; index < name.length; index++) {
        folded->bytes[index] = ascii_lower(name.data[index]);
    }
    return folded;
}

struct slice function_key(const void *function) {
    return text_slice(((const struct function *)function)->folded_name);
}

const struct function *function_find(const struct dict *functions, struct slice name) {
    struct text *folded = fold_name(name);
    const struct function *function = dict_find(functions, text_slice(folded));
    memory_free(folded);
    return function;
}

static uint32_t read_flags(lua_State *lua) {
    uint32_t flags = 0;
    for (int index = 1; lua_istable(lua, FLAGS_SLOT); index++) {
        lua_rawgeti(lua, FLAGS_SLOT, index);
        if (lua_isnil(lua, -1)) {
            break;
        }
        uint32_t flag = script_flag_find(stack_slice(lua, -1));
        if (flag == 0) {
            sandbox_raise(lua, "ERR unknown flag given");
        }
        flags |= flag;
        lua_pop(lua, 1);
    }
    return flags;
}

// Moves the value on top of the stack to the slot that the key under it names.
static void place_named_argument(lua_State *lua) {
    static const struct {
        const char *name;
        int type;
        const char *expected;
    } slots[] = {
        {"function_name", LUA_TSTRING, "given to redis.register_function must be a string"},
        {"callback", LUA_TFUNCTION, "given to redis.register_function must be a function"},
        {"description", LUA_TSTRING, "given to redis.register_function must be a string"},
        {"flags", LUA_TTABLE,
         "to redis.register_function must be a table representing function flags"},
    };
    if (!lua_isstring(lua, -2)) {
        sandbox_raise(lua,
                      "ERR named argument key given to redis.register_function is not a string");
    }
    for (size_t index = 0; index < COUNT_OF(slots); index++) {
        if (slice_is(stack_slice(lua, -2), slots[index].name)) {
            int type = lua_isstring(lua, -1) ? LUA_TSTRING : lua_type(lua, -1);
            if (type != slots[index].type) {
                sandbox_raise(lua, lua_pushfstring(lua, "ERR %s argument %s", slots[index].name,
                                                   slots[index].expected));
            }
            lua_replace(lua, NAME_SLOT + (int)index);
            return;
        }
    }
    sandbox_raise(lua, "ERR unknown argument given to redis.register_function");
}

static void place_named_arguments(lua_State *lua) {
    if (!lua_istable(lua, 1)) {
        sandbox_raise(lua, "ERR calling redis.register_function with a single argument is only "
                           "applicable to Lua table (representing named arguments).");
    }
    int table = FLAGS_SLOT + 1;
    while (lua_gettop(lua) < table) {
        lua_pushnil(lua);
        lua_insert(lua, 1);
    }
    for (lua_pushnil(lua); lua_next(lua, table);) {
        place_named_argument(lua);
    }
}

static void place_arguments(lua_State *lua) {
    if (lua_gettop(lua) == 1) {
        place_named_arguments(lua);
        (void)read_flags(lua); // as in Redis, a bad flag is reported before a missing name
        if (lua_isnil(lua, NAME_SLOT)) {
            sandbox_raise(lua, "ERR redis.register_function must get a function name argument");
        }
        if (lua_isnil(lua, CALLBACK_SLOT)) {
            sandbox_raise(lua, "ERR redis.register_function must get a callback argument");
        }
    } else if (lua_gettop(lua) != 2) {
        sandbox_raise(lua, "ERR wrong number of arguments to redis.register_function");
    } else if (!lua_isstring(lua, NAME_SLOT)) {
        sandbox_raise(lua, "ERR first argument to redis.register_function must be a string");
    } else if (!lua_isfunction(lua, CALLBACK_SLOT)) {
        sandbox_raise(lua, "ERR second argument to redis.register_function must be a function");
    }
    lua_settop(lua, FLAGS_SLOT);
}

static int register_function(lua_State *lua) {
    const struct scripting *scripting = sandbox_context(lua);
    if (scripting->loading == NULL) {
        sandbox_raise(lua,
                      "ERR redis.register_function can only be called on FUNCTION LOAD command");
    }
    struct library *library = scripting->loading->library;
    place_arguments(lua);
    struct slice name = stack_slice(lua, NAME_SLOT);
    struct slice description = stack_slice(lua, DESCRIPTION_SLOT);
    uint32_t flags = read_flags(lua);
    if (!script_name_is_valid(name)) {
        sandbox_raise(lua, MESSAGE_INVALID_NAME);
    }
    if (function_find(&library->functions, name) != NULL) {
        sandbox_raise(lua, "ERR Function already exists in the library");
    }
    // This also bounds the copies, which are outside the memory limit.
    sandbox_spend(lua, WORK_PER_CALL + name.length + description.length);
    lua_pushvalue(lua, CALLBACK_SLOT);
    int reference = luaL_ref(lua, LUA_REGISTRYINDEX);

    // Nothing raises an error from here on.
    struct function *function = memory_allocate(sizeof *function);
    *function = (struct function){
        .name = text_new(name),
        .folded_name = fold_name(name),
        .description = lua_isnil(lua, DESCRIPTION_SLOT) ? NULL : text_new(description),
    };
    function->script = (struct script){SCRIPT_KIND_FUNCTION, text_slice(function->name), flags,
                                       sandbox_of(lua), reference};
    dict_insert(&library->functions, function,
                dict_hash(&library->functions, function_key(function)));
    return 0;
}

struct sandbox *library_create_sandbox(struct engine *engine) {
    struct sandbox *sandbox = globals_create_sandbox(redis_api_push_for_functions,
                                                     (uint32_t)random_next(&engine->random));
    // While it loads, a library sees nothing but this, so it loads the same way every time.
    lua_State *lua = sandbox->lua;
    redis_api_push_basics(lua);
    lua_pushcfunction(lua, register_function);
    lua_setfield(lua, -2, "register_function");
    view_forbid_missing(lua);
    view_wrap(lua);
    stack_wrap(lua, "redis");
    view_forbid_missing(lua);
    lua_setfield(lua, LUA_REGISTRYINDEX, REGISTRY_LOADING_GLOBALS);
    return sandbox;
}

struct library *library_create(struct engine *engine, struct slice source) {
    struct library *library = memory_allocate_zeroed(1, sizeof *library);
    library->source = text_new(source);
    library->name = shebang_library_name(text_slice(library->source));
    dict_init(&library->functions, function_key, &engine->settings.rules.seed);
    return library;
}

static int compile_and_run(lua_State *lua) {
    const struct scripting *scripting = sandbox_context(lua);
    if (!sandbox_compile(lua, scripting->loading->body, "@user_function")) {
        sandbox_fail(lua, "Error compiling function: %s", lua_tostring(lua, -1));
    }
    scripting->loading->compiled = true;
    lua_call(lua, 0, 0);
    return 0;
}

static void limit_work(void *context, size_t work) {
    const struct scripting *scripting = context;
    struct loading *loading = scripting->loading;
    loading->work += work;
    if (loading->work > MAX_LOADING_WORK) {
        loading->sandbox->stop = "ERR FUNCTION LOAD timeout";
    }
}

bool library_load(struct library *library, struct engine *engine, struct sandbox *sandbox,
                  struct error *error) {
    struct shebang shebang;
    if (!shebang_parse_library(text_slice(library->source), &shebang, error)) {
        return false;
    }
    struct scripting *scripting = scripting_of(engine);
    struct loading loading = {.library = library, .sandbox = sandbox, .body = shebang.body};
    struct sandbox_task task = {compile_and_run, limit_work, scripting,
                                (size_t)engine->settings.script_memory_limit};
    lua_getfield(sandbox->lua, LUA_REGISTRYINDEX, REGISTRY_LOADING_GLOBALS);
    globals_show(sandbox->lua);
    scripting->loading = &loading;
    bool loaded = sandbox_protect(sandbox, &task);
    scripting->loading = NULL;
    globals_push(sandbox->lua);
    globals_show(sandbox->lua);

    if (!loaded) {
        return error_set(error, ERROR_INVALID, "%s%s",
                         loading.compiled ? "ERR Error registering functions: " : "",
                         sandbox->failure.text.data);
    }
    return dict_count(&library->functions) > 0 ||
           error_set(error, ERROR_INVALID, "ERR No functions registered");
}

static void destroy_function(void *element) {
    struct function *function = element;
    luaL_unref(function->script.sandbox->lua, LUA_REGISTRYINDEX, function->script.reference);
    memory_free(function->name);
    memory_free(function->folded_name);
    memory_free(function->description);
    memory_free(function);
}

void library_drop_functions(struct library *library) {
    dict_clear(&library->functions, destroy_function);
}

void library_destroy(struct library *library) {
    library_drop_functions(library);
    memory_free(library->source);
    memory_free(library->failure);
    memory_free(library);
}
