#include "engine/commands/hash_access.h"

#include "engine/keyspace/field_expiry.h"

static void hold(struct hash_access *access, struct entry *entry) {
    access->entry = entry;
    access->hash = entry != NULL ? entry_object(entry) : NULL;
    access->is_indexed = entry != NULL && hash_has_expiries(access->hash);
}

static bool open_entry(struct call *call, struct entry *entry, struct hash_access *access) {
    if (!call_check_type(call, entry, VALUE_HASH)) {
        return false;
    }
    access->call = call;
    hold(access, entry);
    if (access->is_indexed) {
        hold(access, field_expiry_reap(call->database, entry));
    }
    return true;
}

bool hash_access_read(struct call *call, struct hash_access *access) {
    return open_entry(call, database_read(call->database, call->arguments[1]), access);
}

bool hash_access_find(struct call *call, struct hash_access *access) {
    return open_entry(call, database_find(call->database, call->arguments[1]), access);
}

static bool has_expired_fields(const struct hash_access *access) {
    return access->is_indexed &&
           engine_has_expired(access->call->engine, hash_earliest_expiry(access->hash));
}

void hash_access_prepare(struct hash_access *access, size_t count, const struct slice *words,
                         size_t stride) {
    for (size_t index = 0; index < count && has_expired_fields(access); index += stride) {
        hold(access, field_expiry_reap_one(access->call->database, access->entry, words[index]));
    }
}

bool hash_access_get(const struct hash_access *access, struct slice field,
                     struct hash_lookup *lookup) {
    lookup->expiry = NO_EXPIRY;
    if (access->hash == NULL || !hash_get(access->hash, field, &lookup->digits, &lookup->value)) {
        return false;
    }
    int64_t expiry = hash_expiry(access->hash, field);
    if (engine_has_expired(access->call->engine, expiry)) {
        return false;
    }
    lookup->expiry = expiry;
    return true;
}

void hash_access_reply_value(const struct hash_access *access, struct slice field) {
    struct hash_lookup lookup;
    if (hash_access_get(access, field, &lookup)) {
        reply_bulk(access->call->reply, lookup.value);
    } else {
        reply_null(access->call->reply);
    }
}

size_t hash_access_count(const struct hash_access *access) {
    size_t expired = has_expired_fields(access)
                         ? hash_count_expiring_before(access->hash, access->call->engine->now)
                         : 0;
    return access->hash != NULL ? hash_count(access->hash) - expired : 0;
}

bool hash_access_put(struct hash_access *access, struct slice field, struct slice value,
                     int64_t expiry) {
    struct call *call = access->call;
    if (access->hash == NULL) {
        hold(access, entry_new_object(call->arguments[1], VALUE_HASH, hash_create(), NO_EXPIRY));
        database_put(call->database, access->entry);
    }
    bool is_new = hash_put(access->hash, field, value, call_rules(call));
    if (expiry != NO_EXPIRY) {
        hash_set_expiry(access->hash, field, expiry, call_rules(call));
    }
    return is_new;
}

void hash_access_changed(struct hash_access *access, const char *event) {
    struct call *call = access->call;
    if (access->is_indexed != hash_has_expiries(access->hash)) {
        access->is_indexed = !access->is_indexed;
        database_index_fields(call->database, access->entry);
    }
    size_t remaining = hash_count(access->hash);
    call_shrank(call, call->arguments[1], remaining, EVENT_HASH, event);
    if (remaining == 0) {
        hold(access, NULL);
    }
}

void hash_access_log_expiry(const struct hash_access *access, struct slice field) {
    int64_t expiry = hash_expiry(access->hash, field);
    struct digits digits;
    if (expiry != NO_EXPIRY) {
        CALL_LOG(access->call, SLICE("HPEXPIREAT"), access->call->arguments[1],
                 number_format_integer(expiry, &digits), SLICE("FIELDS"), SLICE("1"), field);
    }
}
