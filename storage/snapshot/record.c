#include "storage/snapshot/record.h"

#include <lz4.h>
#include <openssl/sha.h>
#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"

enum {
    CRC_SIZE = 4,
    LENGTH_SIZE = 4,
    BLOCK_SIZE = 64 * 1024
};
enum name_tag {
    NAME_PLAIN,
    NAME_HASHED
};

struct slice record_name_of(struct slice key, struct record_name *name) {
    if (record_key_is_hashed(key)) {
        name->bytes[0] = NAME_HASHED;
        name->length = 1 + SHA256_DIGEST_LENGTH;
        if (SHA256((const unsigned char *)key.data, key.length, (unsigned char *)name->bytes + 1) ==
            NULL) {
            abort(); // libcrypto is out of memory, or has no SHA-256
        }
    } else {
        name->bytes[0] = NAME_PLAIN;
        name->length = 1 + key.length;
        memcpy(name->bytes + 1, key.data, key.length);
    }
    return slice_of(name->bytes, name->length);
}

struct piece_name piece_name_of(uint64_t blob, uint64_t index) {
    struct piece_name name;
    store_big(name.bytes, 8, blob);
    store_big(name.bytes + 8, 4, index);
    return name;
}

uint64_t record_piece_count(const struct record *record) {
    return (record->flags & RECORD_SPLIT) != 0
               ? (record->blocks_length + PIECE_SIZE - 1) / PIECE_SIZE
               : 0;
}

void record_scratch_release(struct record_scratch *scratch) {
    buffer_release(&scratch->body);
    buffer_release(&scratch->blocks);
}

static void pack(struct slice body, struct buffer *blocks) {
    blocks->length = 0;
    while (body.length > 0) {
        int length = (int)size_min(body.length, BLOCK_SIZE);
        char *block = buffer_reserve(blocks, LENGTH_SIZE + (size_t)length);
        int stored = LZ4_compress_default(body.data, block + LENGTH_SIZE, length, length - 1);
        if (stored <= 0) {
            memcpy(block + LENGTH_SIZE, body.data, (size_t)length);
            stored = length;
        }
        store_little(block, LENGTH_SIZE, (uint64_t)stored);
        blocks->length += LENGTH_SIZE + (size_t)stored;
        body = slice_skip(body, (size_t)length);
    }
}

// The body grows block by block, so a wrong length allocates no more than the blocks justify.
static bool unpack(struct slice blocks, uint64_t body_length, struct buffer *body) {
    struct fields fields = {.rest = blocks};
    body->length = 0;
    while (body->length < body_length) {
        size_t length = size_min(body_length - body->length, BLOCK_SIZE);
        struct slice block = field_take_bytes(&fields, field_take(&fields, LENGTH_SIZE));
        if (block.length == length) {
            buffer_append(body, block);
        } else if (block.length > length ||
                   LZ4_decompress_safe(block.data, buffer_extend(body, length), (int)block.length,
                                       (int)length) != (int)length) {
            return false;
        }
    }
    return fields.rest.length == 0;
}

struct record record_prepare(const struct entry *entry, struct record_scratch *scratch) {
    struct slice key = entry_key(entry);
    struct record record = {.expiry = entry_expiry(entry)};
    scratch->body.length = 0;
    if (record_key_is_hashed(key)) {
        field_append(&scratch->body, LENGTH_SIZE, key.length);
        buffer_append(&scratch->body, key);
    }
    record.type = rdb_value_encode(entry, &scratch->body);
    record.flags = record.expiry != NO_EXPIRY ? RECORD_EXPIRES : 0;
    record.bytes = buffer_slice(&scratch->body);
    if (record.bytes.length > RECORD_MAX_CONTENT) {
        pack(record.bytes, &scratch->blocks);
        record.flags |= RECORD_PACKED;
        record.body_length = record.bytes.length;
        record.bytes = buffer_slice(&scratch->blocks);
    }
    if (record.bytes.length > RECORD_MAX_CONTENT) {
        record.flags |= RECORD_SPLIT;
        record.blocks_length = record.bytes.length;
        record.blocks_crc = checksum_crc32c(0, record.bytes);
    }
    return record;
}

static uint32_t record_crc(struct slice bytes, uint32_t table, struct slice name) {
    return checksum_crc32c(checksum_crc32c(table, name), slice_skip(bytes, CRC_SIZE));
}

void record_encode(const struct record *record, uint32_t table, struct slice name,
                   struct buffer *bytes) {
    bytes->length = 0;
    field_append(bytes, CRC_SIZE, 0);
    field_append(bytes, 1, record->flags);
    field_append(bytes, 1, record->type);
    if ((record->flags & RECORD_EXPIRES) != 0) {
        field_append(bytes, 8, (uint64_t)record->expiry);
    }
    if ((record->flags & RECORD_PACKED) != 0) {
        field_append(bytes, 8, record->body_length);
    }
    if ((record->flags & RECORD_SPLIT) != 0) {
        field_append(bytes, 8, record->blob);
        field_append(bytes, 8, record->blocks_length);
        field_append(bytes, CRC_SIZE, record->blocks_crc);
    } else {
        buffer_append(bytes, record->bytes);
    }
    store_little(bytes->data, CRC_SIZE, record_crc(buffer_slice(bytes), table, name));
}

uint32_t record_checksum(struct slice bytes) {
    return (uint32_t)load_little(bytes.data, CRC_SIZE);
}

static bool fail(struct error *error, struct slice name, const char *fault) {
    bool is_plain = name.length > 0 && name.data[0] == NAME_PLAIN;
    return error_set(error, ERROR_DAMAGED, "the record of %s%s %s",
                     is_plain ? "key " : "a long key",
                     is_plain ? slice_quote(slice_skip(name, 1)).text : "", fault);
}

bool record_decode(struct slice bytes, uint32_t table, struct slice name, struct record *record,
                   struct error *error) {
    struct fields fields = {.rest = bytes};
    uint64_t crc = field_take(&fields, CRC_SIZE);
    *record = (struct record){.expiry = NO_EXPIRY};
    if (fields.overrun || name.length == 0 || crc != record_crc(bytes, table, name)) {
        return fail(error, name, "fails its checksum");
    }
    record->flags = (uint8_t)field_take(&fields, 1);
    record->type = (uint8_t)field_take(&fields, 1);
    if ((record->flags & RECORD_EXPIRES) != 0) {
        record->expiry = (int64_t)field_take(&fields, 8);
    }
    if ((record->flags & RECORD_PACKED) != 0) {
        record->body_length = field_take(&fields, 8);
    }
    if ((record->flags & RECORD_SPLIT) != 0) {
        record->blob = field_take(&fields, 8);
        record->blocks_length = field_take(&fields, 8);
        record->blocks_crc = (uint32_t)field_take(&fields, CRC_SIZE);
    }
    record->bytes = fields.rest;
    return !fields.overrun || fail(error, name, "is too short");
}

bool record_unpack(const struct record *record, struct slice name, struct buffer *body,
                   struct slice *key, struct slice *payload, struct error *error) {
    struct fields fields = {.rest = record->bytes};
    if ((record->flags & RECORD_SPLIT) != 0 &&
        (record->bytes.length != record->blocks_length ||
         checksum_crc32c(0, record->bytes) != record->blocks_crc)) {
        return fail(error, name, "has pieces that are missing or fail their checksum");
    }
    if ((record->flags & RECORD_PACKED) != 0) {
        if (!unpack(record->bytes, record->body_length, body)) {
            return fail(error, name, "does not decompress");
        }
        fields.rest = buffer_slice(body);
    }
    *key = name.data[0] == NAME_PLAIN ? slice_skip(name, 1)
                                      : field_take_bytes(&fields, field_take(&fields, LENGTH_SIZE));
    *payload = fields.rest;
    return !fields.overrun || fail(error, name, "is too short");
}
