#include "engine/commands/sort_pattern.h"

#include "engine/engine.h"
#include "engine/types/hash.h"

struct sort_pattern sort_pattern_parse(struct slice text) {
    const char *star = text.length > 0 ? memchr(text.data, '*', text.length) : NULL;
    if (star == NULL) {
        return (struct sort_pattern){.is_element = slice_equal(text, SLICE("#"))};
    }
    struct sort_pattern pattern = {.has_star = true};
    pattern.prefix = slice_of(text.data, (size_t)(star - text.data));
    pattern.suffix = slice_skip(text, pattern.prefix.length + 1);
    // An arrow with nothing after it is part of the key.
    const char *arrow = memmem(pattern.suffix.data, pattern.suffix.length, "->", 2);
    if (arrow != NULL && arrow + 2 < text.data + text.length) {
        pattern.field = slice_skip(text, (size_t)(arrow + 2 - text.data));
        pattern.suffix.length = (size_t)(arrow - pattern.suffix.data);
    }
    return pattern;
}

bool sort_pattern_find(const struct sort_pattern *pattern, struct database *database,
                       struct slice element, struct sort_lookup *lookup, struct slice *value) {
    if (!pattern->has_star) {
        *value = element;
        return pattern->is_element;
    }
    lookup->key.length = 0;
    buffer_append(&lookup->key, pattern->prefix);
    buffer_append(&lookup->key, element);
    buffer_append(&lookup->key, pattern->suffix);
    const struct entry *entry = database_read(database, buffer_slice(&lookup->key));
    bool wants_field = pattern->field.length > 0;
    if (entry == NULL || entry_type(entry) != (wants_field ? VALUE_HASH : VALUE_STRING)) {
        return false;
    }
    if (wants_field) {
        const struct hash *hash = entry_object(entry);
        return !engine_has_expired(database->engine, hash_expiry(hash, pattern->field)) &&
               hash_get(hash, pattern->field, &lookup->digits, value);
    }
    *value = entry_string(entry, &lookup->digits);
    return true;
}
