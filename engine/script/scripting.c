#include "engine/script/scripting.h"

#include "engine/base/memory.h"
#include "engine/script/cache.h"
#include "engine/script/catalog.h"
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

void scripting_destroy(struct scripting *scripting) {
    if (scripting != NULL) {
        cache_destroy(scripting->cache);
        catalog_destroy(scripting->catalog);
        memory_free(scripting);
    }
}
