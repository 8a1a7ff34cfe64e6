#include "engine/script/scripting.h"

#include "engine/engine.h"

struct scripting_usage scripting_usage(struct engine *engine) {
    return (struct scripting_usage){.libraries = engine->libraries.count};
}
