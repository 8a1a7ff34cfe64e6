// An engine's scripting, as its parts share it. It is also the context of every sandbox task that
// runs a client's code.
#pragma once

#include "engine/engine.h"

struct scripting {
    struct engine *engine;
    // Each has a Lua state, and is NULL until it is needed and after a flush.
    struct cache *cache;
    struct catalog *catalog;
    struct run *running;     // the script or function that is being called
    struct loading *loading; // the library that is registering its functions
};

struct scripting *scripting_of(struct engine *engine);
