// One function library, compiled: its source has run once, and has registered its functions.
#pragma once

#include "engine/base/error.h"
#include "engine/encodings/dict.h"
#include "engine/script/run.h"

struct function {
    struct script script;
    struct text *name;
    struct text *folded_name; // in lower case
    struct text *description; // or NULL
};

struct library {
    struct text *source;
    struct slice name;
    struct dict functions;
    char *failure; // why a stored library has no functions, or NULL
    struct library *next;
};

// A sandbox that libraries can be loaded into.
struct sandbox *library_create_sandbox(struct engine *engine);

// A library with no functions yet. Its name is empty if the source's first line gives none.
struct library *library_create(struct engine *engine, struct slice source);
// Runs the source. The message of an error is a whole reply.
bool library_load(struct library *library, struct engine *engine, struct sandbox *sandbox,
                  struct error *error);
void library_drop_functions(struct library *library);
void library_destroy(struct library *library);

// Functions are found by their names in any case. These two fit a dict of them.
struct slice function_key(const void *function);
const struct function *function_find(const struct dict *functions, struct slice name);
