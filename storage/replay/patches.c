#include "storage/replay/patches.h"

#include "engine/base/fields.h"
#include "engine/base/memory.h"

enum {
    COMMAND_HEAD_SIZE = 12,
    LARGEST_COMMAND = 1024 * 1024, // a copy of a larger one would cost more than it saves
    LARGEST_PATCH = 1024 * 1024 * 1024,
    SLOT_SIZE = 16,
};

static struct slice dict_key(const void *patch) {
    return patch_key(patch);
}

static void free_patch(void *patch) {
    memory_free(((struct patch *)patch)->commands);
    memory_free(patch);
}

void patches_init(struct patches *patches, const struct engine_settings *settings) {
    *patches =
        (struct patches){.origin_count = (size_t)settings->database_count, .settings = *settings};
    patches->settings.database_count = 1;
    patches->by_origin = memory_resize_array(NULL, patches->origin_count, sizeof(struct dict));
    for (size_t origin = 0; origin < patches->origin_count; origin++) {
        dict_init(&patches->by_origin[origin], dict_key, &settings->rules.seed);
    }
}

void patches_release(struct patches *patches) {
    struct engine *engine = patches->applier.session.engine;
    if (engine != NULL) {
        applier_release(&patches->applier);
        engine_destroy(engine);
    }
    for (size_t origin = 0; origin < patches->origin_count; origin++) {
        dict_clear(&patches->by_origin[origin], free_patch);
    }
    memory_free(patches->by_origin);
    *patches = (struct patches){0};
}

// The index of the only key that the command reads and changes, or 0. SET and DEL fetch nothing in
// a replay, and MOVE reaches another database.
static size_t index_of_only_key(const struct command_row *row, size_t count) {
    const struct key_spec *spec = &row->keys[0];
    bool has_one = row->find_keys == NULL && spec->layout == KEYS_RANGE && spec->keyword == NULL &&
                   spec->last == 0 && row->keys[1].layout == KEYS_NONE &&
                   (size_t)spec->start < count;
    return has_one && strcmp(row->name, "set") != 0 && strcmp(row->name, "move") != 0
               ? (size_t)spec->start
               : 0;
}

static struct patch *find_or_add(struct patches *patches, int origin, struct slice key) {
    struct dict *dict = &patches->by_origin[origin];
    uint64_t hash = dict_hash(dict, key);
    void **slot = dict_find_slot(dict, key, hash);
    if (slot != NULL) {
        return *slot;
    }
    struct patch *patch = memory_allocate(sizeof *patch + key.length);
    *patch = (struct patch){.commands = text_new(SLICE("")), .key_length = (uint32_t)key.length};
    memcpy(patch->key, key.data, key.length);
    dict_insert(dict, patch, hash);
    patches->memory += memory_size_of(patch) + memory_size_of(patch->commands) + SLOT_SIZE;
    return patch;
}

bool patches_defer(void *context, const struct applier *applier, const struct command *command,
                   struct slice bytes) {
    struct patches *patches = context;
    const struct database *database = applier->session.database;
    int origin = database->contents.backing.origin;
    size_t index = origin != NO_ORIGIN && command != NULL && bytes.length <= LARGEST_COMMAND
                       ? index_of_only_key(command->row, applier->arguments.count)
                       : 0;
    if (index == 0 || backing_overrides(database, applier->arguments.items[index])) {
        return false;
    }
    struct patch *patch = find_or_add(patches, origin, applier->arguments.items[index]);
    size_t length = patch->commands->length;
    if (length > LARGEST_PATCH) {
        return false;
    }
    patches->memory -= memory_size_of(patch->commands);
    patch->commands = text_resize(patch->commands, length + COMMAND_HEAD_SIZE + bytes.length);
    patches->memory += memory_size_of(patch->commands);
    char *cursor = patch->commands->bytes + length;
    field_put(&cursor, 8, (uint64_t)database->engine->now);
    field_put(&cursor, 4, bytes.length);
    field_put_bytes(&cursor, bytes);
    return true;
}

const struct patch *patches_find(const struct patches *patches, int origin, struct slice key) {
    return dict_find(&patches->by_origin[origin], key);
}

bool patches_apply(struct patches *patches, const struct patch *patch, struct entry **entry,
                   struct error *error) {
    if (patches->applier.session.engine == NULL) {
        applier_init(&patches->applier, engine_create(&patches->settings));
        engine_set_replaying(patches->applier.session.engine, true);
    }
    struct database *database = &patches->applier.session.engine->databases[0];
    if (*entry != NULL) {
        database_put(database, *entry);
    }
    bool ok = true;
    for (struct fields rest = {.rest = text_slice(patch->commands)}; ok && rest.rest.length > 0;) {
        struct wal_unit unit = {.time = (int64_t)field_take(&rest, 8)};
        unit.commands = field_take_bytes(&rest, field_take(&rest, 4));
        ok = applier_run(&patches->applier, &unit, error);
    }
    *entry = database_locate(database, patch_key(patch));
    if (*entry != NULL) {
        database_take(database, *entry);
    }
    return ok ||
           error_prefix(error, "the log's commands for key %s", slice_quote(patch_key(patch)).text);
}
