#include "engine/script/scripting.h"

#include "engine/base/memory.h"
#include "engine/script/cache.h"
#include "engine/script/catalog.h"
#include "engine/script/shebang.h"
#include "engine/script/state.h"

struct scripting *scripting_of(struct engine *engine) {
    if (engine->scripting == NULL) {
        engine->scripting = memory_allocate_zeroed(1, sizeof *engine->scripting);
        engine->scripting->engine = engine;
    }
    return engine->scripting;
}

struct scripting_usage scripting_usage(struct engine *engine) {
    const struct scripting *scripting = scripting_of(engine);
    struct scripting_usage usage = {.libraries = engine->libraries.count};
    if (scripting->cache != NULL) {
        usage.eval_memory = scripting->cache->sandbox->memory;
        usage.cached_scripts = dict_count(&scripting->cache->scripts);
        usage.cached_script_bytes = scripting->cache->bytes;
    }
    if (scripting->catalog != NULL || usage.libraries > 0) {
        const struct catalog *catalog = catalog_of(engine);
        usage.function_memory = catalog->sandbox->memory;
        usage.functions = dict_count(&catalog->functions);
    }
    return usage;
}

// 0 if the command runs no script, or would not find it.
static uint32_t find_flags(struct engine *engine, const char *command, struct slice argument) {
    if (strcmp(command, "eval") == 0) {
        struct shebang shebang;
        struct error error;
        return shebang_parse_script(argument, &shebang, &error) ? shebang.flags : 0;
    }
    if (strcmp(command, "evalsha") == 0) {
        const struct script *script = cache_find(engine, argument);
        return script != NULL ? script->flags : 0;
    }
    const struct function *function = strcmp(command, "fcall") == 0
                                          ? function_find(&catalog_of(engine)->functions, argument)
                                          : NULL;
    return function != NULL ? function->script.flags : 0;
}

bool scripting_declares_no_writes(struct engine *engine, const struct command *command,
                                  size_t count, const struct slice *arguments) {
    return count > 1 &&
           (find_flags(engine, command->row->name, arguments[1]) & SCRIPT_NO_WRITES) != 0;
}

void scripting_destroy(struct scripting *scripting) {
    if (scripting != NULL) {
        cache_destroy(scripting->cache);
        catalog_destroy(scripting->catalog);
        memory_free(scripting);
    }
}
