// A key on its way out of a source, whether its value lies in a file, in the snapshot or in memory.
#pragma once

#include "engine/codec/rdb_visitor.h"
#include "storage/redis/rdb_reader.h"

// It is valid only during the call that gets it.
struct key_record {
    uint64_t database;
    struct slice key;
    int64_t expiry;
    enum rdb_flavour flavour;
    uint8_t type;
    const struct entry *entry; // from which `payload` has just been encoded, or NULL

    // For the functions below only.
    const char *path;
    struct rdb_reader *reader;        // that stands before the value; or NULL, and then
    struct slice payload;             // this is the value
    struct rdb_reader *second_reader; // for a preview
    uint64_t offset;
};

static inline bool key_record_has_expired(const struct key_record *record, int64_t now) {
    return record->expiry != NO_EXPIRY && record->expiry < now;
}

enum rdb_content key_record_content(const struct key_record *record);
// Whether it is no key when it is empty: all but a string, a stream and a module's value.
bool key_record_is_collection(const struct key_record *record);
// The same key with another value, which is of one of Redis's types.
struct key_record key_record_with_value(const struct key_record *record, uint8_t type,
                                        struct slice payload);

// One of these three may be called, once. Two behave like rdb_reader_visit and rdb_reader_entry.
bool key_record_visit(const struct key_record *record, const struct rdb_visitor *visitor,
                      struct error *error);
bool key_record_entry(const struct key_record *record, const struct encoding_rules *rules,
                      struct entry **entry, struct error *error);
// A visit that only checks the value, and tells whether it is an empty collection, which is no key.
bool key_record_verify(const struct key_record *record, bool *is_empty, struct error *error);
// A visit before that one. The source must not be a pipe.
bool key_record_preview(const struct key_record *record, const struct rdb_visitor *visitor,
                        struct error *error);

// Puts the file and the key before the message.
bool key_record_blame(const struct key_record *record, struct error *error);
