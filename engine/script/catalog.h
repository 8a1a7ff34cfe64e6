// The compiled form of `engine->libraries`. The sources are the truth: loading and replay change
// only them, and the catalog catches up when a client next needs it.
#pragma once

#include "engine/script/library.h"

struct catalog {
    struct sandbox *sandbox;
    struct library *libraries; // a list
    struct dict functions;     // of all libraries, for function_find
    // What the catalog was made from.
    uint64_t version;
    int64_t memory_limit;
};

// The catalog, up to date. A stored source that does not load stays in it, with its `failure`.
struct catalog *catalog_of(struct engine *engine);

// Adds all of the sources or none. They replace every library, or else those with their names.
// From the log or a primary they are not compiled: they have loaded once, and must meet no limit.
bool catalog_install(struct engine *engine, const struct libraries *sources, bool replace_all,
                     struct error *error);
// Removes every library.
void catalog_flush(struct engine *engine);
// Takes a catalog or NULL, on any thread.
void catalog_destroy(void *catalog);
