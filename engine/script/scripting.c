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

// SCRIPT_UNDECLARED also if the request runs no script, or would not find it.
static uint32_t find_flags(struct engine *engine, const struct command *command, size_t count,
                           const struct slice *arguments) {
    struct slice name = slice_of_text(command->row->name);
    if (count < 2) {
        return SCRIPT_UNDECLARED;
    }
    if (slice_starts_with(name, SLICE("evalsha"))) {
        const struct script *script = cache_find(engine, arguments[1]);
        return script != NULL ? script->flags : SCRIPT_UNDECLARED;
    }
    if (slice_starts_with(name, SLICE("eval"))) {
        struct shebang shebang;
        struct error error;
        return shebang_parse_script(arguments[1], &shebang, &error) ? shebang.flags
                                                                    : SCRIPT_UNDECLARED;
    }
    const struct function *function =
        slice_starts_with(name, SLICE("fcall"))
            ? function_find(&catalog_of(engine)->functions, arguments[1])
            : NULL;
    return function != NULL ? function->script.flags : SCRIPT_UNDECLARED;
}

bool scripting_declares_no_writes(struct engine *engine, const struct command *command,
                                  size_t count, const struct slice *arguments) {
    return (find_flags(engine, command, count, arguments) & SCRIPT_NO_WRITES) != 0;
}

bool scripting_declares_writes(struct engine *engine, const struct command *command, size_t count,
                               const struct slice *arguments) {
    return (find_flags(engine, command, count, arguments) &
            (SCRIPT_NO_WRITES | SCRIPT_UNDECLARED)) == 0;
}

bool scripting_keeps_to_one_slot(const struct engine *engine) {
    uint32_t flags = engine->scripting->running->script->flags;
    return (flags & (SCRIPT_UNDECLARED | SCRIPT_ALLOW_CROSS_SLOT_KEYS)) == 0;
}

void scripting_destroy(struct scripting *scripting) {
    if (scripting != NULL) {
        cache_destroy(scripting->cache);
        catalog_destroy(scripting->catalog);
        memory_free(scripting);
    }
}
