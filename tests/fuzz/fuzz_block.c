// One part of a block of the snapshot, and the records in it. The input is what follows the part's
// checksum, which the target puts right.
#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/codec/rdb_value.h"
#include "storage/snapshot/block.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/values.h"

enum {
    CRC_SIZE = 4,
    FILE_ID = 0,
};

static const struct part_name name;

static void encode(struct buffer *bytes, const struct record *record) {
    record_append_head(bytes, record);
    buffer_append(bytes, record->has_blob ? SLICE("") : record->payload);
    buffer_append(bytes, record->commands);
}

static void check_encoding(const struct record *record) {
    struct buffer bytes = {0};
    struct record again;
    encode(&bytes, record);
    struct slice rest = buffer_slice(&bytes);
    REQUIRE(bytes.length <= record_size_bound(record));
    REQUIRE(record_take(&rest, &again) && rest.length == 0);
    REQUIRE(again.kind == record->kind && again.expiry == record->expiry);
    REQUIRE(slice_equal(again.key, record->key) && slice_equal(again.commands, record->commands));
    REQUIRE(again.has_blob == record->has_blob && again.payload.length == record->payload.length);
    REQUIRE(again.has_blob ? again.blob_id == record->blob_id
                           : slice_equal(again.payload, record->payload));
    buffer_release(&bytes);
}

static void check_value(const struct record *record) {
    struct encoding_rules rules = encoding_rules_default();
    struct entry *entry = rdb_value_decode(record->type, record->payload, record->key,
                                           record->expiry, &rules, &(struct error){0});
    if (entry != NULL) {
        REQUIRE(slice_equal(entry_key(entry), record->key));
        REQUIRE(entry_expiry(entry) == record->expiry);
        rig_check_encoding(entry);
        entry_free(entry);
    }
}

static void run(struct slice input) {
    static const char salt[sizeof(uint64_t) + PART_NAME_SIZE]; // the file's id and the name
    char *stored = memory_allocate(CRC_SIZE + input.length);
    store_little(stored, CRC_SIZE,
                 checksum_crc32c(checksum_crc32c(0, slice_of(salt, sizeof salt)), input));
    memcpy(stored + CRC_SIZE, input.data, input.length);
    struct buffer raw = {0};
    struct error error;
    bool ok = part_unseal(FILE_ID, &name, slice_of(stored, CRC_SIZE + input.length), &raw, &error);
    REQUIRE_OK(ok || input.length < 4 || strstr(error.message, "checksum") == NULL, error);
    struct record record;
    for (struct slice rest = buffer_slice(&raw); ok && record_take(&rest, &record);) {
        check_encoding(&record);
        if (record_is_plain(&record)) {
            check_value(&record);
        }
    }
    buffer_release(&raw);
    memory_free(stored);
}

// A record of each other form and the value, as they are and compressed.
static void add_block(const void *sink, uint8_t type, struct slice payload) {
    struct buffer raw = {0};
    struct buffer stored = {0};
    encode(&raw, &(struct record){.kind = RECORD_TOMBSTONE, .key = SLICE("aaaaaaaaaaaaaaaaaaaa")});
    encode(&raw, &(struct record){.kind = RECORD_PATCH, .key = SLICE("b"), .commands = SLICE("c")});
    encode(&raw, &(struct record){.key = SLICE("d"), .payload = payload, .has_blob = true});
    encode(&raw, &(struct record){.kind = RECORD_VALUE,
                                  .key = SLICE("key"),
                                  .expiry = type % 2 == 0 ? NO_EXPIRY : 1000,
                                  .type = type,
                                  .payload = payload});
    for (size_t limit = 0; limit <= raw.length; limit += raw.length) {
        (void)part_seal(FILE_ID, &name, buffer_slice(&raw), limit, &stored);
        seed_add(sink, slice_skip(buffer_slice(&stored), CRC_SIZE));
    }
    buffer_release(&raw);
    buffer_release(&stored);
}

static void seed(const struct seed_sink *sink) {
    values_visit(add_block, sink);
}

const struct fuzz_target block_target = {.name = "block", .run = run, .seed = seed};
