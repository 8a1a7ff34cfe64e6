#include "engine/script/catalog.h"

#include "engine/base/memory.h"
#include "engine/script/shebang.h"
#include "engine/script/state.h"

enum {
    LOG_LEVEL_WARNING = 3,
    QUOTE_LIMIT = 128,
};

static void push(struct library **list, struct library *library) {
    library->next = *list;
    *list = library;
}

static struct library *pop(struct library **list) {
    struct library *library = *list;
    *list = library->next;
    return library;
}

static void destroy_all(struct library *list) {
    while (list != NULL) {
        library_destroy(pop(&list));
    }
}

static bool check_names_are_free(const struct catalog *catalog, const struct library *library,
                                 struct error *error) {
    struct dict_iterator iterator = dict_iterate(&library->functions);
    for (const struct function *function; (function = dict_next(&iterator)) != NULL;) {
        if (dict_find(&catalog->functions, function_key(function)) != NULL) {
            return error_set(error, ERROR_INVALID, "ERR Function %.*s already exists",
                             SLICE_FORMAT(function->script.name, QUOTE_LIMIT));
        }
    }
    return true;
}

static void publish(struct catalog *catalog, const struct library *library) {
    struct dict_iterator iterator = dict_iterate(&library->functions);
    for (struct function *function; (function = dict_next(&iterator)) != NULL;) {
        uint64_t hash = dict_hash(&catalog->functions, function_key(function));
        dict_insert(&catalog->functions, function, hash);
    }
}

static void withdraw(struct catalog *catalog, const struct library *library) {
    struct dict_iterator iterator = dict_iterate(&library->functions);
    for (const struct function *function; (function = dict_next(&iterator)) != NULL;) {
        struct slice name = function_key(function);
        dict_remove(&catalog->functions, name, dict_hash(&catalog->functions, name));
    }
}

// Puts a new library at the head of the list, with no functions if this fails.
static bool add(struct engine *engine, struct catalog *catalog, struct slice source,
                struct error *error) {
    struct library *library = library_create(engine, source);
    push(&catalog->libraries, library);
    if (!library_load(library, engine, catalog->sandbox, error) ||
        !check_names_are_free(catalog, library, error)) {
        library_drop_functions(library);
        return false;
    }
    publish(catalog, library);
    return true;
}

typedef bool library_test_function(const struct library *library, const struct libraries *sources);

// Takes the libraries that pass the test, or all if it is NULL, out of the catalog, and returns
// them as a list.
static struct library *extract(struct catalog *catalog, library_test_function *test,
                               const struct libraries *sources) {
    struct library *extracted = NULL;
    for (struct library **link = &catalog->libraries; *link != NULL;) {
        if (test == NULL || test(*link, sources)) {
            withdraw(catalog, *link);
            push(&extracted, pop(link));
        } else {
            link = &(*link)->next;
        }
    }
    return extracted;
}

static bool is_outdated(const struct library *library, const struct libraries *sources) {
    for (size_t index = 0; index < sources->count && library->failure == NULL; index++) {
        if (slice_equal(text_slice(sources->sources[index]), text_slice(library->source))) {
            return false;
        }
    }
    return true;
}

static bool is_replaced(const struct library *library, const struct libraries *sources) {
    return libraries_contain(sources, library->name);
}

static bool has_source(const struct catalog *catalog, struct slice source) {
    const struct library *library = catalog->libraries;
    while (library != NULL && !slice_equal(text_slice(library->source), source)) {
        library = library->next;
    }
    return library != NULL;
}

static void record_failure(struct engine *engine, struct library *library,
                           const struct error *error) {
    struct buffer line = {0};
    buffer_printf(&line, "the stored function library %s does not load: %s",
                  slice_quote(library->name).text, error->message);
    library->failure = memory_duplicate_text(line.data);
    if (engine->listener.script_log != NULL) {
        engine->listener.script_log(engine->listener.context, LOG_LEVEL_WARNING,
                                    buffer_slice(&line));
    }
    buffer_release(&line);
}

// Libraries whose source has not changed keep their state.
static void catch_up(struct engine *engine, struct catalog *catalog) {
    const struct libraries *sources = &engine->libraries;
    destroy_all(extract(catalog, is_outdated, sources));
    for (size_t index = 0; index < sources->count; index++) {
        struct slice source = text_slice(sources->sources[index]);
        struct error error;
        if (!has_source(catalog, source) && !add(engine, catalog, source, &error)) {
            record_failure(engine, catalog->libraries, &error);
        }
    }
    catalog->version = sources->version;
    catalog->memory_limit = engine->settings.script_memory_limit;
}

struct catalog *catalog_of(struct engine *engine) {
    struct scripting *scripting = scripting_of(engine);
    struct catalog *catalog = scripting->catalog;
    if (catalog == NULL) {
        catalog = scripting->catalog = memory_allocate_zeroed(1, sizeof *catalog);
        catalog->sandbox = library_create_sandbox(engine);
        dict_init(&catalog->functions, function_key, &engine->settings.rules.seed);
    }
    // A higher limit may let a library load that did not.
    if (catalog->version != engine->libraries.version ||
        catalog->memory_limit != engine->settings.script_memory_limit) {
        catch_up(engine, catalog);
    }
    return catalog;
}

static bool compile_all(struct engine *engine, struct catalog *catalog,
                        const struct libraries *sources, bool replace_all, struct error *error) {
    struct library *replaced = extract(catalog, replace_all ? NULL : is_replaced, sources);
    const struct library *first_kept = catalog->libraries;
    bool added = true;
    for (size_t index = 0; added && index < sources->count; index++) {
        added = add(engine, catalog, text_slice(sources->sources[index]), error);
    }
    if (added) {
        destroy_all(replaced);
        return true;
    }
    while (catalog->libraries != first_kept) {
        withdraw(catalog, catalog->libraries);
        library_destroy(pop(&catalog->libraries));
    }
    while (replaced != NULL) {
        publish(catalog, replaced);
        push(&catalog->libraries, pop(&replaced));
    }
    return false;
}

bool catalog_install(struct engine *engine, const struct libraries *sources, bool replace_all,
                     struct error *error) {
    struct catalog *catalog = engine_is_repeating(engine) ? NULL : catalog_of(engine);
    if (catalog != NULL && !compile_all(engine, catalog, sources, replace_all, error)) {
        return false;
    }
    if (replace_all) {
        libraries_clear(&engine->libraries);
    }
    for (size_t index = 0; index < sources->count; index++) {
        struct slice source = text_slice(sources->sources[index]);
        libraries_remove(&engine->libraries, shebang_library_name(source));
        libraries_add(&engine->libraries, source);
    }
    if (catalog != NULL) {
        catalog->version = engine->libraries.version;
    }
    return true;
}

void catalog_flush(struct engine *engine) {
    libraries_clear(&engine->libraries);
    struct scripting *scripting = scripting_of(engine);
    if (scripting->catalog != NULL) {
        engine_dispose(engine, catalog_destroy, scripting->catalog,
                       dict_count(&scripting->catalog->functions));
        scripting->catalog = NULL;
    }
}

void catalog_destroy(void *catalog) {
    struct catalog *self = catalog;
    if (self != NULL) {
        dict_clear(&self->functions, NULL);
        destroy_all(self->libraries);
        sandbox_destroy(self->sandbox);
        memory_free(self);
    }
}
