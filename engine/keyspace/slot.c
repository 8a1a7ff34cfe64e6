#include "engine/keyspace/slot.h"

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/engine.h"

unsigned key_slot(struct slice key) {
    const char *open = key.length > 0 ? memchr(key.data, '{', key.length) : NULL;
    if (open != NULL) {
        struct slice rest = slice_skip(key, (size_t)(open - key.data) + 1);
        const char *close = memchr(rest.data, '}', rest.length);
        if (close != NULL && close != rest.data) {
            key = slice_of(rest.data, (size_t)(close - rest.data));
        }
    }
    return checksum_crc16(key) % SLOT_COUNT;
}

void slots_start_indexing(struct engine *engine) {
    engine->indexes_slots = true;
    for (int number = 0; number < engine->settings.database_count; number++) {
        contents_index_slots(&engine->databases[number].contents);
    }
}

static struct slot_index *complete_index(struct database *database) {
    (void)database_all_keys(database);
    return &database->contents.by_slot;
}

size_t slot_key_count(struct database *database, unsigned slot) {
    return slot_index_count(complete_index(database), slot);
}

struct key_visit {
    void (*visit)(void *context, struct slice key);
    void *context;
};

static void visit_key(void *context, void *entry) {
    const struct key_visit *visit = context;
    visit->visit(visit->context, entry_key(entry));
}

void slot_visit_keys(struct database *database, unsigned slot, size_t limit,
                     void (*visit)(void *context, struct slice key), void *context) {
    slot_index_visit(complete_index(database), slot, limit, visit_key,
                     &(struct key_visit){visit, context});
}

static void pick_entry(void *picked, void *entry) {
    *(void **)picked = entry;
}

size_t slot_delete_keys(struct database *database, unsigned slot, size_t limit) {
    struct slot_index *index = complete_index(database);
    for (; limit > 0 && slot_index_count(index, slot) > 0; limit--) {
        void *entry = NULL;
        slot_index_visit(index, slot, 1, pick_entry, &entry);
        database_drop(database, entry, EVENT_GENERIC, "del");
    }
    return slot_index_count(index, slot);
}
