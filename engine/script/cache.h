// The compiled scripts of EVAL, by their SHA-1. As in Redis, they are not part of the data.
#pragma once

#include "engine/encodings/dict.h"
#include "engine/script/run.h"

struct cache {
    struct sandbox *sandbox;
    struct dict scripts;
    size_t bytes; // of their sources
};

// The digest may be in any case. NULL if there is no such script.
const struct script *cache_find(struct engine *engine, struct slice digest);
// Compiles the source unless it is there. Replies with an error if it returns NULL.
const struct script *cache_load(struct call *call, struct slice source);
// Of a script that one of these two has returned.
struct slice cache_source(const struct script *script);

void cache_flush(struct engine *engine);
// Takes a cache or NULL, on any thread.
void cache_destroy(void *cache);
