#include "storage/snapshot/chain.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"

enum {
    SHORTEST_FOLDED_PATCH = 1024,
    VERY_LARGE_SIZE = 4 * 1024 * 1024,
};

void chain_reader_init(struct chain_reader *chain, const struct run *runs, size_t run_count,
                       struct monitor *folding) {
    *chain = (struct chain_reader){
        .runs = runs,
        .run_count = run_count,
        .folding = folding,
        .lookups = memory_allocate_zeroed(run_count + 1, sizeof *chain->lookups),
        .links = memory_allocate_zeroed(run_count + 1, sizeof *chain->links),
    };
}

void chain_reader_release(struct chain_reader *chain) {
    for (size_t index = 0; index < chain->run_count; index++) {
        run_lookup_release(&chain->lookups[index]);
    }
    memory_free(chain->lookups);
    memory_free(chain->links);
    patcher_release(&chain->patcher);
    buffer_release(&chain->payload);
    buffer_release(&chain->commands);
}

void chain_reader_shrink(struct chain_reader *chain) {
    for (size_t index = 0; index < chain->length; index++) {
        run_lookup_shrink(&chain->lookups[chain->links[index].run]);
    }
    buffer_release(&chain->payload);
    buffer_reset(&chain->commands, PART_MAX_LENGTH);
}

bool chain_find(struct chain_reader *chain, struct place place, struct slice key,
                struct error *error) {
    chain->place = place;
    chain->key = key;
    chain->length = chain->value_bytes = chain->patch_bytes = 0;
    for (size_t run = 0; run < chain->run_count; run++) {
        struct record *record = &chain->links[chain->length].record;
        bool found = false;
        if (!run_lookup_find(&chain->lookups[run], &chain->runs[run], place, key, READ_HEAD, record,
                             &found, error)) {
            return false;
        }
        if (found && record->kind == RECORD_TOMBSTONE) {
            break;
        }
        if (found) {
            chain->links[chain->length++].run = run;
            chain->patch_bytes += record->commands.length;
            chain->value_bytes = record->payload.length;
            if (record->kind == RECORD_VALUE) {
                return true;
            }
        }
    }
    return chain->length == 0 || error_set(error, ERROR_DAMAGED, "key %s has a patch and no value",
                                           slice_quote(key).text);
}

static bool read_body(struct chain_reader *chain, struct chain_link *link, struct error *error) {
    bool found = true;
    return !link->record.is_head_only ||
           (run_lookup_find(&chain->lookups[link->run], &chain->runs[link->run], chain->place,
                            chain->key, READ_WHOLE, &link->record, &found, error) &&
            (found || error_set(error, ERROR_DAMAGED, "key %s has lost a record",
                                slice_quote(chain->key).text)));
}

// Sets `value` to the last link, with its payload at hand.
static bool read_value(struct chain_reader *chain, struct record *value, struct error *error) {
    struct chain_link *link = &chain->links[chain->length - 1];
    if (!read_body(chain, link, error) ||
        (link->record.has_blob && !run_file_read_blob(link->record.blob, &chain->payload, error))) {
        return false;
    }
    *value = (struct record){.place = chain->place,
                             .kind = RECORD_VALUE,
                             .key = chain->key,
                             .expiry = chain->links[0].record.expiry,
                             .type = link->record.type,
                             .payload = link->record.has_blob ? buffer_slice(&chain->payload)
                                                              : link->record.payload};
    return true;
}

static bool decode_value(struct chain_reader *chain, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error) {
    struct record value;
    if (!read_value(chain, &value, error)) {
        return false;
    }
    *entry = rdb_value_decode(value.type, value.payload, key, value.expiry, rules, error);
    buffer_release(&chain->payload);
    return *entry != NULL || error_prefix(error, "key %s", slice_quote(key).text);
}

static bool apply_link(struct chain_reader *chain, struct chain_link *link, struct slice key,
                       const struct encoding_rules *rules, struct entry **entry,
                       struct error *error) {
    if (!read_body(chain, link, error)) {
        return false;
    }
    bool ok = patcher_apply(&chain->patcher, rules, key, link->record.commands, entry, error);
    run_lookup_shrink(&chain->lookups[link->run]);
    if (!ok) {
        error->kind = ERROR_DAMAGED; // the log may know better
        error_prefix(error, "key %s", slice_quote(key).text);
    }
    return ok;
}

bool chain_decode(struct chain_reader *chain, struct slice key, const struct encoding_rules *rules,
                  struct entry **entry, struct error *error) {
    *entry = NULL;
    bool ok = chain->length == 0 || decode_value(chain, key, rules, entry, error);
    for (size_t index = chain->length; ok && index-- > 0;) {
        ok = apply_link(chain, &chain->links[index], key, rules, entry, error);
    }
    if (!ok) {
        entry_free(*entry);
        *entry = NULL;
    }
    return ok;
}

bool chain_join(struct chain_reader *chain, size_t run_count, struct slice more_commands,
                struct record *record, struct error *error) {
    size_t count = 1;
    while (count < chain->length && chain->links[count].run < run_count) {
        count++;
    }
    chain->commands.length = 0;
    for (size_t index = count; index-- > 0;) {
        struct chain_link *link = &chain->links[index];
        if (!read_body(chain, link, error)) {
            return false;
        }
        buffer_append(&chain->commands, link->record.commands);
        if (index + 1 < count) {
            run_lookup_shrink(&chain->lookups[link->run]);
        }
    }
    buffer_append(&chain->commands, more_commands);
    *record = chain->links[count - 1].record;
    record->expiry = chain->links[0].record.expiry;
    record->commands = buffer_slice(&chain->commands);
    return true;
}

// Encodings do not matter here: whoever loads the payload applies its own rules.
static bool fold(struct chain_reader *chain, const struct hash_seed *seed, struct record *record,
                 struct error *error) {
    struct encoding_rules rules = encoding_rules_default();
    struct entry *entry = NULL;
    rules.seed = *seed;
    if (!chain_decode(chain, chain->key, &rules, &entry, error)) {
        return false;
    }
    buffer_reserve(&chain->payload, chain->value_bytes + chain->patch_bytes); // growing would copy
    *record = record_of_entry(chain->place, chain->key, entry, &chain->payload);
    entry_free(entry);
    return true;
}

bool chain_fold(struct chain_reader *chain, const struct hash_seed *seed, struct record *record,
                struct error *error) {
    if (chain->length > 0 && chain->patch_bytes == 0) {
        return read_value(chain, record, error);
    }
    if (chain->value_bytes + chain->patch_bytes < VERY_LARGE_SIZE) {
        return fold(chain, seed, record, error);
    }
    monitor_enter(chain->folding);
    bool ok = fold(chain, seed, record, error);
    monitor_leave(chain->folding);
    return ok;
}

bool chain_is_worth_folding(uint64_t value_bytes, uint64_t patch_bytes) {
    return patch_bytes >= size_max(value_bytes / 2, SHORTEST_FOLDED_PATCH);
}
