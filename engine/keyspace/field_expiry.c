#include "engine/keyspace/field_expiry.h"

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "engine/engine.h"
#include "engine/types/hash.h"

enum {
    LEADING_WORDS = 2, // HDEL and the key
    FIELDS_PER_REAPING = 128,
    HASHES_PER_STEP = 32,
    SCANS_PER_STEP = 256,
    TOLERATED_PERCENT = 10, // as for keys
};

static bool can_reap(const struct engine *engine, int64_t expiry) {
    return engine_has_expired(engine, expiry) && engine_deletes_expired(engine);
}

static bool can_reap_any(const struct engine *engine, const struct entry *entry) {
    return can_reap(engine, hash_earliest_expiry(entry_object(entry)));
}

// `words` has room for the leading words, and then the fields that have been removed.
static struct entry *announce(struct database *database, struct entry *entry, size_t count,
                              struct slice *words) {
    struct engine *engine = database->engine;
    struct slice key = entry_key(entry);
    bool is_empty = hash_count(entry_object(entry)) == 0;
    engine->statistics.expired_fields += count - LEADING_WORDS;
    words[0] = is_empty ? SLICE("DEL") : SLICE("HDEL");
    words[1] = key;
    engine_log(engine, database->number, is_empty ? LEADING_WORDS : count, words);
    database_index_fields(database, entry);
    database_changed(database, key, EVENT_HASH, "hexpired");
    if (!is_empty) {
        return entry;
    }
    database_take(database, entry);
    database_changed(database, key, EVENT_GENERIC, "del");
    entry_free(entry);
    return NULL;
}

struct entry *field_expiry_reap(struct database *database, struct entry *entry) {
    if (!can_reap_any(database->engine, entry)) {
        return entry;
    }
    struct hash *hash = entry_object(entry);
    struct slice words[LEADING_WORDS + FIELDS_PER_REAPING];
    struct buffer names = {0};
    size_t count = LEADING_WORDS;
    for (; count < COUNT_OF(words) && can_reap_any(database->engine, entry); count++) {
        struct digits digits;
        struct slice field = hash_earliest_field(hash, &digits);
        words[count].length = field.length;
        buffer_append(&names, field);
        hash_remove(hash, slice_skip(buffer_slice(&names), names.length - field.length));
    }
    const char *next = buffer_slice(&names).data;
    for (size_t index = LEADING_WORDS; index < count; index++) {
        words[index].data = next;
        next += words[index].length;
    }
    entry = announce(database, entry, count, words);
    buffer_release(&names);
    return entry;
}

struct entry *field_expiry_reap_one(struct database *database, struct entry *entry,
                                    struct slice field) {
    if (!can_reap(database->engine, hash_expiry(entry_object(entry), field))) {
        return entry;
    }
    struct slice words[] = {[LEADING_WORDS] = field};
    hash_remove(entry_object(entry), field);
    return announce(database, entry, COUNT_OF(words), words);
}

struct sample {
    const struct engine *engine;
    size_t seen;
    size_t due_count;
    struct entry *due[2 * HASHES_PER_STEP];
};

static void examine(void *context, void *entry) {
    struct sample *sample = context;
    sample->seen++;
    if (can_reap_any(sample->engine, entry) && sample->due_count < COUNT_OF(sample->due)) {
        sample->due[sample->due_count++] = entry;
    }
}

bool field_expiry_step(struct database *database) {
    struct contents *contents = &database->contents;
    struct sample sample = {.engine = database->engine};
    uint64_t cursor = contents->field_expiry_cursor;
    // Stopping at the end of the table keeps an entry from being collected twice.
    for (int scans = 0; scans < SCANS_PER_STEP && sample.seen < HASHES_PER_STEP; scans++) {
        cursor = dict_scan(&contents->with_field_expiry, cursor, examine, &sample);
        if (cursor == 0) {
            break;
        }
    }
    bool is_unfinished = false;
    for (size_t index = 0; index < sample.due_count; index++) {
        const struct entry *entry = field_expiry_reap(database, sample.due[index]);
        is_unfinished |= entry != NULL && can_reap_any(database->engine, entry);
        engine_commit(database->engine);
    }
    // Else a large hash would lose only a few fields in each round of the table.
    if (!is_unfinished) {
        contents->field_expiry_cursor = cursor;
    }
    bool stopped_in_a_gap = sample.seen == 0 && dict_count(&contents->with_field_expiry) > 0;
    return is_unfinished || stopped_in_a_gap ||
           sample.due_count * 100 > sample.seen * TOLERATED_PERCENT;
}
