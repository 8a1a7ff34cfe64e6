#include "storage/snapshot/record.h"

#include "engine/base/fields.h"
#include "engine/types/entry.h"

enum {
    KIND_MASK = 3,
    FLAG_EXPIRES = 1 << 2,
    MORE_BIT = 0x80,
    LONGEST_LENGTH = 9,
    LONGEST_HEAD = 1 + LONGEST_LENGTH + 1 + 8 + LONGEST_LENGTH, // without the key
};

static void put_length(char **cursor, uint64_t length) {
    for (; length >= MORE_BIT; length >>= 7) {
        field_put(cursor, 1, length | MORE_BIT);
    }
    field_put(cursor, 1, length);
}

static inline struct slice take_counted(struct fields *fields) {
    uint64_t length = 0;
    for (unsigned index = 0; index < LONGEST_LENGTH; index++) {
        uint64_t byte = field_take(fields, 1);
        length |= (byte & (MORE_BIT - 1)) << 7 * index;
        if (byte < MORE_BIT) {
            return field_take_bytes(fields, length);
        }
    }
    fields->overrun = true;
    return SLICE("");
}

size_t record_size_bound(const struct record *record) {
    return LONGEST_HEAD + record->key.length + record->payload.length;
}

void record_append_head(struct buffer *bytes, const struct record *record) {
    char *cursor = buffer_reserve(bytes, LONGEST_HEAD + record->key.length);
    bool expires = record->kind == RECORD_VALUE && record->expiry != NO_EXPIRY;
    field_put(&cursor, 1, record->kind | (expires ? FLAG_EXPIRES : 0));
    put_length(&cursor, record->key.length);
    field_put_bytes(&cursor, record->key);
    if (record->kind == RECORD_VALUE) {
        field_put(&cursor, 1, record->type);
        if (expires) {
            field_put(&cursor, 8, (uint64_t)record->expiry);
        }
        put_length(&cursor, record->payload.length);
    }
    bytes->length = (size_t)(cursor - bytes->data);
}

bool record_take(struct slice *bytes, struct record *record) {
    struct fields fields = {.rest = *bytes};
    uint64_t flags = field_take(&fields, 1);
    record->kind = flags & KIND_MASK;
    record->key = take_counted(&fields);
    record->expiry = NO_EXPIRY;
    record->payload = SLICE("");
    bool is_known = flags == RECORD_TOMBSTONE;
    if ((flags & ~(uint64_t)FLAG_EXPIRES) == RECORD_VALUE) {
        record->type = (uint8_t)field_take(&fields, 1);
        record->expiry = (flags & FLAG_EXPIRES) != 0 ? (int64_t)field_take(&fields, 8) : NO_EXPIRY;
        record->payload = take_counted(&fields);
        is_known = record->expiry >= NO_EXPIRY;
    }
    *bytes = fields.rest;
    return is_known && !fields.overrun && record->key.length <= UINT32_MAX;
}
