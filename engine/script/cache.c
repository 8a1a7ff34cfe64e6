#include "engine/script/cache.h"

#include "engine/base/memory.h"
#include "engine/script/digest.h"
#include "engine/script/globals.h"
#include "engine/script/redis_api.h"
#include "engine/script/shebang.h"
#include "engine/script/state.h"

struct cached_script {
    struct script script;
    struct script_digest digest;
    size_t source_length;
    char source[];
};

struct compilation {
    struct slice body;
    int reference;
};

static struct slice digest_of_element(const void *element) {
    const struct cached_script *cached = element;
    return cached->script.name;
}

static struct cache *cache_of(struct engine *engine) {
    struct scripting *scripting = scripting_of(engine);
    if (scripting->cache == NULL) {
        struct cache *cache = scripting->cache = memory_allocate_zeroed(1, sizeof *cache);
        cache->sandbox =
            globals_create_sandbox(redis_api_push_for_eval, (uint32_t)random_next(&engine->random));
        dict_init(&cache->scripts, digest_of_element, &engine->settings.rules.seed);
    }
    return scripting->cache;
}

const struct script *cache_find(struct engine *engine, struct slice digest) {
    const struct cache *cache = scripting_of(engine)->cache;
    if (cache == NULL || digest.length != SCRIPT_DIGEST_LENGTH) {
        return NULL;
    }
    struct script_digest lower;
    for (size_t index = 0; index < SCRIPT_DIGEST_LENGTH; index++) {
        lower.hex[index] = ascii_lower(digest.data[index]);
    }
    const struct cached_script *cached = dict_find(&cache->scripts, script_digest_slice(&lower));
    return cached != NULL ? &cached->script : NULL;
}

static int compile(lua_State *lua) {
    struct compilation *compilation = sandbox_context(lua);
    if (!sandbox_compile(lua, compilation->body, "@user_script")) {
        sandbox_fail(lua, "Error compiling script (new function): %s", lua_tostring(lua, -1));
    }
    compilation->reference = luaL_ref(lua, LUA_REGISTRYINDEX);
    return 0;
}

const struct script *cache_load(struct call *call, struct slice source) {
    struct script_digest digest = script_digest_of(source);
    const struct script *known = cache_find(call->engine, script_digest_slice(&digest));
    if (known != NULL) {
        return known;
    }
    struct shebang shebang;
    struct error error;
    if (!shebang_parse_script(source, &shebang, &error)) {
        call_fail(call, error.message);
        return NULL;
    }
    struct cache *cache = cache_of(call->engine);
    struct compilation compilation = {.body = shebang.body};
    struct sandbox_task task = {compile, NULL, &compilation,
                                (size_t)call->engine->settings.script_memory_limit};
    if (!sandbox_protect(cache->sandbox, &task)) {
        call_fail(call, cache->sandbox->failure.text.data);
        return NULL;
    }

    struct cached_script *cached = memory_allocate(sizeof *cached + source.length);
    cached->source_length = source.length;
    memcpy(cached->source, source.data, source.length);
    cached->digest = digest;
    cached->script = (struct script){SCRIPT_KIND_EVAL, script_digest_slice(&cached->digest),
                                     shebang.flags, cache->sandbox, compilation.reference};
    dict_insert(&cache->scripts, cached, dict_hash(&cache->scripts, cached->script.name));
    cache->bytes += source.length;
    return &cached->script;
}

struct slice cache_source(const struct script *script) {
    const struct cached_script *cached = (const struct cached_script *)script; // its first member
    return slice_of(cached->source, cached->source_length);
}

void cache_flush(struct engine *engine) {
    struct scripting *scripting = scripting_of(engine);
    if (scripting->cache != NULL) {
        engine_dispose(engine, cache_destroy, scripting->cache,
                       dict_count(&scripting->cache->scripts));
        scripting->cache = NULL;
    }
}

void cache_destroy(void *cache) {
    struct cache *self = cache;
    if (self != NULL) {
        dict_clear(&self->scripts, memory_free);
        sandbox_destroy(self->sandbox);
        memory_free(self);
    }
}
