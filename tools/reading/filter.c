#include "tools/reading/filter.h"

#include "engine/base/glob.h"
#include "tools/reading/shape.h"

enum expiry_choice {
    EXPIRY_NONE,
    EXPIRY_ANY,
    EXPIRY_EXPIRED,
    EXPIRY_UNEXPIRED,
};

static bool takes_number(const struct option_values *values, uint64_t number) {
    for (size_t index = 0; index < values->count; index++) {
        if ((uint64_t)values->items[index].number == number) {
            return true;
        }
    }
    return values->count == 0;
}

bool filter_takes_database(const struct invocation *invocation, uint64_t database) {
    return takes_number(&invocation->values[OPTION_DB], database);
}

bool filter_takes_name(const struct invocation *invocation, struct slice key) {
    const struct option_values *names = &invocation->values[OPTION_KEY];
    const struct option_values *patterns = &invocation->values[OPTION_MATCH];
    if (invocation_has(invocation, OPTION_SLOT) &&
        !slot_list_has(&invocation->slots, key_slot(key))) {
        return false;
    }
    for (size_t index = 0; index < names->count; index++) {
        if (slice_equal(names->items[index].text, key)) {
            return true;
        }
    }
    for (size_t index = 0; index < patterns->count; index++) {
        struct slice pattern = patterns->items[index].text;
        // As in KEYS, a lone star also takes the empty key.
        if (slice_equal(pattern, SLICE("*")) || glob_match(pattern, key)) {
            return true;
        }
    }
    return names->count + patterns->count == 0;
}

static bool takes_expiry(const struct invocation *invocation, int64_t now,
                         const struct key_record *record) {
    int64_t expiry = record->expiry;
    bool expires = expiry != NO_EXPIRY;
    bool has_expired = key_record_has_expired(record, now);
    const bool holds[] = {[EXPIRY_NONE] = !expires,
                          [EXPIRY_ANY] = expires,
                          [EXPIRY_EXPIRED] = has_expired,
                          [EXPIRY_UNEXPIRED] = !has_expired};
    return (!invocation_has(invocation, OPTION_EXPIRY) ||
            holds[invocation_number(invocation, OPTION_EXPIRY, 0)]) &&
           (!invocation_has(invocation, OPTION_EXPIRES_AFTER) ||
            expiry > invocation_number(invocation, OPTION_EXPIRES_AFTER, 0)) &&
           (!invocation_has(invocation, OPTION_EXPIRES_BEFORE) ||
            (expires && expiry < invocation_number(invocation, OPTION_EXPIRES_BEFORE, 0)));
}

bool filter_select(const struct invocation *invocation, int64_t now,
                   const struct key_record *record, bool *wanted, struct error *error) {
    *wanted = (invocation->given & FILTER_OPTIONS) == 0 ||
              (filter_takes_database(invocation, record->database) &&
               filter_takes_name(invocation, record->key) &&
               takes_number(&invocation->values[OPTION_TYPE], key_record_content(record)) &&
               takes_expiry(invocation, now, record));
    if (!*wanted || !invocation_has(invocation, OPTION_MIN_SIZE)) {
        return true;
    }
    struct shape shape;
    bool ok = shape_preview(record, &shape, error);
    *wanted = shape.memory >= (uint64_t)invocation_number(invocation, OPTION_MIN_SIZE, 0);
    return ok;
}
