// How a command reaches the hash at its first argument, as if the expired fields were not there.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/hash.h"

struct hash_access {
    struct call *call;
    struct entry *entry;
    struct hash *hash; // NULL, like the entry, for a missing key
    bool is_indexed;   // see database_index_fields
};

// Both delete some expired fields, and may leave others.
bool hash_access_read(struct call *call, struct hash_access *access);
bool hash_access_find(struct call *call, struct hash_access *access);
// Deletes the expired ones among every `stride`-th of `count` words. A command must do that before
// it changes those fields, or its replay, in which nothing expires, would find other data.
void hash_access_prepare(struct hash_access *access, size_t count, const struct slice *words,
                         size_t stride);

// The value may point into the digits, so it must not be copied.
struct hash_lookup {
    struct slice value;
    int64_t expiry; // NO_EXPIRY also for a missing field
    struct digits digits;
};

bool hash_access_get(const struct hash_access *access, struct slice field,
                     struct hash_lookup *lookup);
void hash_access_reply_value(const struct hash_access *access, struct slice field);
size_t hash_access_count(const struct hash_access *access);

// Creates the key if it is missing, and sets the field with this expiry. Returns whether it is new.
bool hash_access_put(struct hash_access *access, struct slice field, struct slice value,
                     int64_t expiry);
// Announces a change, and deletes the key if it has no field left.
void hash_access_changed(struct hash_access *access, const char *event);
// For a field that has been logged with HSET, which drops an expiry: logs the one that it has.
void hash_access_log_expiry(const struct hash_access *access, struct slice field);
