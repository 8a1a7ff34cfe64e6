#include "engine/commands/bloom_access.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"

uint64_t bloom_access_max_bytes(const struct call *call) {
    const struct engine *engine = call->engine;
    return engine_is_repeating(engine)
               ? TEXT_MAX_LENGTH
               : size_min(TEXT_MAX_LENGTH, (size_t)engine->settings.max_string_length);
}

bool bloom_access_find(struct call *call, struct bloom **bloom) {
    struct entry *entry = NULL;
    bool fits = call_find(call, call->arguments[1], VALUE_BLOOM, &entry);
    *bloom = fits && entry != NULL ? entry_object(entry) : NULL;
    return fits;
}

const struct bloom *bloom_access_read_existing(struct call *call) {
    struct entry *entry = NULL;
    if (!call_read(call, call->arguments[1], VALUE_BLOOM, &entry)) {
        return NULL;
    }
    if (entry == NULL) {
        call_fail(call, ERROR_TEXT_NO_FILTER);
        return NULL;
    }
    return entry_object(entry);
}

void bloom_access_announce(struct call *call) {
    call_changed(call, call->arguments[1], EVENT_MODULE, NULL);
}

void bloom_access_put(struct call *call, struct bloom *bloom) {
    database_put(call->database,
                 entry_new_object(call->arguments[1], VALUE_BLOOM, bloom, NO_EXPIRY));
    bloom_access_announce(call);
}
