#include "engine/keyspace/listing.h"

#include "engine/base/memory.h"
#include "engine/engine.h"

enum {
    KEYS_PER_PART = 4
};

struct listing {
    const struct database *database;
    key_facts_function *visit;
    void *context;
};

bool listing_is_needed(const struct database *database) {
    return database->contents.backing.origin != NO_ORIGIN && database->engine->source.list != NULL;
}

// The source's keys count even where they have been deleted, as a listing still has to pass them.
uint64_t listing_part_count(const struct database *database) {
    uint64_t keys =
        size_max(contents_count(&database->contents).keys, database->contents.backing.stored_keys);
    uint64_t count = 1;
    while (count * KEYS_PER_PART < keys) {
        count *= 2;
    }
    return count;
}

static void visit_entry(void *context, void *entry) {
    const struct listing *listing = context;
    struct key_facts facts = {entry_key(entry), entry_expiry(entry), entry_type(entry)};
    listing->visit(listing->context, &facts);
}

static void visit_stored(void *context, const struct key_facts *facts) {
    const struct listing *listing = context;
    if (!backing_overrides(listing->database, facts->key)) {
        listing->visit(listing->context, facts);
    }
}

uint64_t listing_visit(struct database *database, uint64_t part_count, uint64_t cursor,
                       key_facts_function *visit, void *context) {
    const struct key_source *source = &database->engine->source;
    struct listing listing = {database, visit, context};
    engine_note_read(database->engine, WHOLE_KEYSPACE);
    if (listing_is_needed(database)) {
        source->list(source->context, database->contents.backing.origin, part_count,
                     cursor & (part_count - 1), visit_stored, &listing);
    }
    return dict_scan_part(&database->contents.keys, part_count, cursor, visit_entry, &listing);
}
