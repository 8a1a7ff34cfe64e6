#include "engine/engine.h"

#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/script/scripting.h"

enum {
    DEFAULT_DATABASE_COUNT = 16,
    // Below this many allocations, handing over costs more than freeing.
    DISPOSE_THRESHOLD = 64,
    REHASH_BUCKETS_PER_STEP = 128,
};

struct engine_settings engine_settings_default(void) {
    return (struct engine_settings){
        .database_count = DEFAULT_DATABASE_COUNT,
        .max_string_length = INT64_C(512) * 1024 * 1024,
        .script_memory_limit = INT64_C(1024) * 1024 * 1024,
        .rules = encoding_rules_default(),
        .usage = {.log_factor = 10, .decay_minutes = 1},
    };
}

struct engine *engine_create(const struct engine_settings *settings) {
    struct engine *engine = memory_allocate(sizeof *engine);
    *engine = (struct engine){
        .settings = *settings,
        .databases =
            memory_allocate_zeroed((size_t)settings->database_count, sizeof(struct database)),
        .commands = command_table_create(),
        // Clients see what the generator picks, so it must not give the seed away.
        .random = {siphash(&settings->rules.seed, SLICE("random"))},
    };
    for (int number = 0; number < settings->database_count; number++) {
        database_init(&engine->databases[number], engine, number);
    }
    families_register(engine->commands);
    return engine;
}

void engine_destroy(struct engine *engine) {
    if (engine == NULL) {
        return;
    }
    for (int number = 0; number < engine->settings.database_count; number++) {
        database_release(&engine->databases[number]);
    }
    scripting_destroy(engine->scripting);
    libraries_clear(&engine->libraries);
    command_table_destroy(engine->commands);
    memory_free(engine->databases);
    memory_free(engine);
}

void engine_clear(struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        database_clear(&engine->databases[number]);
    }
    libraries_clear(&engine->libraries);
}

void engine_take_data(struct engine *engine, struct engine *donor) {
    engine_clear(engine);
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct database *database = &engine->databases[number];
        struct contents empty = database->contents;
        database->contents = donor->databases[number].contents;
        donor->databases[number].contents = empty;
        if (engine->indexes_slots) {
            contents_index_slots(&database->contents);
        }
    }
    libraries_add_all(&engine->libraries, &donor->libraries);
}

void engine_set_seed(struct engine *engine, const struct hash_seed *seed) {
    engine->settings.rules.seed = *seed;
    engine->recounted = NULL;
    for (int number = 0; number < engine->settings.database_count; number++) {
        database_release(&engine->databases[number]);
        database_init(&engine->databases[number], engine, number);
    }
}

void engine_configure(struct engine *engine, const struct engine_settings *settings) {
    struct engine_settings updated = *settings;
    updated.database_count = engine->settings.database_count;
    updated.rules.seed = engine->settings.rules.seed;
    engine->settings = updated;
}

void engine_set_time(struct engine *engine, int64_t now) {
    engine->now = now;
}

void engine_set_replaying(struct engine *engine, bool replaying) {
    engine->replaying = replaying;
}

bool engine_has_field_expiries(const struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        if (dict_count(&engine->databases[number].contents.with_field_expiry) > 0) {
            return true;
        }
    }
    return false;
}

void engine_log(struct engine *engine, int database, size_t count, const struct slice *arguments) {
    if (engine->effects.append != NULL && !engine->replaying) {
        engine->unit_open = true;
        engine->effects.append(engine->effects.context, database, count, arguments);
    }
}

static void report_counts(struct engine *engine) {
    for (; engine->recounted != NULL; engine->recounted = engine->recounted->next_recounted) {
        struct database *database = engine->recounted;
        database->is_recounted = false;
        if (engine->effects.counted != NULL) {
            engine->effects.counted(engine->effects.context, database->number,
                                    contents_count(&database->contents));
        }
    }
}

void engine_commit(struct engine *engine) {
    if (engine->unit_open && engine->running_requests == 0) {
        engine->unit_open = false;
        report_counts(engine);
        engine->effects.commit(engine->effects.context);
    }
}

void engine_note_read(struct engine *engine, uint64_t fingerprint) {
    if (engine->effects.read != NULL) {
        engine->effects.read(engine->effects.context, fingerprint);
    }
}

void engine_note_write(struct engine *engine, uint64_t fingerprint) {
    if (engine->effects.wrote != NULL) {
        engine->effects.wrote(engine->effects.context, fingerprint);
    }
}

void engine_dispose(struct engine *engine, void (*destroy)(void *garbage), void *garbage,
                    size_t allocations) {
    if (allocations > DISPOSE_THRESHOLD && engine->listener.dispose != NULL) {
        engine->listener.dispose(engine->listener.context, destroy, garbage);
    } else {
        destroy(garbage);
    }
}

bool engine_rehash_step(struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct contents *contents = &engine->databases[number].contents;
        if (dict_rehash(&contents->keys, REHASH_BUCKETS_PER_STEP) ||
            dict_rehash(&contents->expiring, REHASH_BUCKETS_PER_STEP) ||
            dict_rehash(&contents->with_field_expiry, REHASH_BUCKETS_PER_STEP)) {
            return true;
        }
    }
    return false;
}

bool engine_fit_tables(struct engine *engine) {
    bool is_resizing = false;
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct contents *contents = &engine->databases[number].contents;
        is_resizing |= dict_fit(&contents->keys);
        is_resizing |= dict_fit(&contents->expiring);
        is_resizing |= dict_fit(&contents->with_field_expiry);
    }
    return is_resizing;
}
