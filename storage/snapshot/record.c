#include "storage/snapshot/record.h"

#include "engine/base/fields.h"
#include "engine/codec/rdb_value.h"

enum {
    KIND_MASK = 3,
    FLAG_EXPIRES = 1 << 2,
    FLAG_BLOB = 1 << 3,
    FLAG_COMMANDS = 1 << 4,
    FLAGS_END = 1 << 5,
    MORE_BIT = 0x80,
    LONGEST_LENGTH = 9,
    LONGEST_HEAD = 1 + 1 + 8 + 8 + 3 * LONGEST_LENGTH, // without the key
};

static void put_length(char **cursor, uint64_t length) {
    for (; length >= MORE_BIT; length >>= 7) {
        field_put(cursor, 1, length | MORE_BIT);
    }
    field_put(cursor, 1, length);
}

static inline uint64_t take_length(struct fields *fields) {
    uint64_t length = 0;
    for (unsigned index = 0; index < LONGEST_LENGTH; index++) {
        uint64_t byte = field_take(fields, 1);
        length |= (byte & (MORE_BIT - 1)) << 7 * index;
        if (byte < MORE_BIT) {
            return length;
        }
    }
    fields->overrun = true;
    return 0;
}

struct record record_of_entry(struct place place, struct slice key, const struct entry *entry,
                              struct buffer *payload) {
    struct record record = {
        .place = place, .kind = RECORD_TOMBSTONE, .key = key, .expiry = NO_EXPIRY};
    if (entry != NULL) {
        payload->length = 0;
        record.kind = RECORD_VALUE;
        record.expiry = entry_expiry(entry);
        record.type = rdb_value_encode(entry, payload);
        record.payload = buffer_slice(payload);
    }
    return record;
}

size_t record_size_bound(const struct record *record) {
    return LONGEST_HEAD + record->key.length + record_body_size(record);
}

void record_append_head(struct buffer *bytes, const struct record *record) {
    char *cursor = buffer_reserve(bytes, LONGEST_HEAD + record->key.length);
    bool exists = record->kind != RECORD_TOMBSTONE;
    bool expires = exists && record->expiry != NO_EXPIRY;
    field_put(&cursor, 1,
              record->kind | (expires ? FLAG_EXPIRES : 0) | (record->has_blob ? FLAG_BLOB : 0) |
                  (record->commands.length > 0 ? FLAG_COMMANDS : 0));
    put_length(&cursor, record->key.length);
    field_put_bytes(&cursor, record->key);
    if (exists) {
        field_put(&cursor, 1, record->type);
    }
    if (expires) {
        field_put(&cursor, 8, (uint64_t)record->expiry);
    }
    if (record->kind == RECORD_VALUE) {
        put_length(&cursor, record->payload.length);
    }
    if (record->has_blob) {
        field_put(&cursor, 8, record->blob_id);
    }
    if (record->commands.length > 0) {
        put_length(&cursor, record->commands.length);
    }
    bytes->length = (size_t)(cursor - bytes->data);
}

static inline bool take_head(struct fields *fields, struct record *record) {
    uint64_t flags = field_take(fields, 1);
    record->kind = flags & KIND_MASK;
    record->key = field_take_bytes(fields, take_length(fields));
    record->type = record->kind != RECORD_TOMBSTONE ? (uint8_t)field_take(fields, 1) : 0;
    record->expiry = (flags & FLAG_EXPIRES) != 0 ? (int64_t)field_take(fields, 8) : NO_EXPIRY;
    record->payload = slice_of(NULL, record->kind == RECORD_VALUE ? take_length(fields) : 0);
    record->has_blob = (flags & FLAG_BLOB) != 0;
    record->blob_id = record->has_blob ? field_take(fields, 8) : 0;
    record->blob = NULL;
    record->commands = slice_of(NULL, (flags & FLAG_COMMANDS) != 0 ? take_length(fields) : 0);
    bool is_known = record->kind == RECORD_VALUE || flags == RECORD_TOMBSTONE ||
                    (record->kind == RECORD_PATCH && !record->has_blob);
    return is_known && flags < FLAGS_END && record->expiry >= NO_EXPIRY &&
           record->key.length <= UINT32_MAX;
}

bool record_take_head(struct slice *bytes, struct record *record) {
    struct fields fields = {.rest = *bytes};
    bool is_sound = take_head(&fields, record);
    record->is_head_only = true;
    *bytes = fields.rest;
    return is_sound && !fields.overrun;
}

bool record_take(struct slice *bytes, struct record *record) {
    struct fields fields = {.rest = *bytes};
    bool is_sound = take_head(&fields, record);
    record->is_head_only = false;
    if (!record->has_blob) {
        record->payload = field_take_bytes(&fields, record->payload.length);
    }
    record->commands = field_take_bytes(&fields, record->commands.length);
    *bytes = fields.rest;
    return is_sound && !fields.overrun;
}
