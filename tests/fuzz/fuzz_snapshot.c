// The snapshot's meta record and the records of keys. The first byte says which, and the target
// puts the right checksum before the rest.
#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"
#include "storage/snapshot/meta.h"
#include "storage/snapshot/record.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/values.h"

enum mode {
    MODE_META,
    MODE_SHORT_KEY,
    MODE_LONG_KEY,
    MODE_COUNT,
};

enum {
    CRC_SIZE = 4
};

static const char long_key[RECORD_MAX_PLAIN_KEY + 1];

static struct slice key_of(enum mode mode) {
    return slice_of(long_key, mode == MODE_LONG_KEY ? sizeof long_key : 1);
}

// In an allocation of its exact size, for memory_free.
static struct slice seal(uint32_t crc, struct slice content) {
    char *bytes = memory_allocate(CRC_SIZE + content.length);
    store_little(bytes, CRC_SIZE, checksum_crc32c(crc, content));
    memcpy(bytes + CRC_SIZE, content.data, content.length);
    return slice_of(bytes, CRC_SIZE + content.length);
}

static void check_meta(struct slice content) {
    struct slice bytes = seal(0, content);
    struct snapshot_meta meta;
    struct error error;
    if (snapshot_meta_decode(bytes, &meta, &error)) {
        struct buffer again = {0};
        snapshot_meta_encode(&meta, &again);
        REQUIRE(slice_equal(buffer_slice(&again), bytes));
        buffer_release(&again);
    }
    snapshot_meta_release(&meta);
    memory_free((void *)bytes.data);
}

static void check_value(const struct record *record, struct slice name) {
    struct buffer body = {0};
    struct slice key;
    struct slice payload;
    struct error error;
    if (record_unpack(record, name, &body, &key, &payload, &error)) {
        struct encoding_rules rules = encoding_rules_default();
        struct entry *entry =
            rdb_value_decode(record->type, payload, key, record->expiry, &rules, &error);
        if (entry != NULL) {
            REQUIRE(slice_equal(entry_key(entry), key) && entry_expiry(entry) == record->expiry);
            rig_check_encoding(entry);
            entry_free(entry);
        }
    }
    buffer_release(&body);
}

// What follows a split record stands in for its pieces.
static void check_record(struct slice content, enum mode mode) {
    struct record_name storage;
    struct slice name = record_name_of(key_of(mode), &storage);
    struct slice bytes = seal(checksum_crc32c(0, name), content);
    struct record record;
    struct error error;
    if (record_decode(bytes, 0, name, &record, &error)) {
        record.blocks_crc = checksum_crc32c(0, record.bytes);
        check_value(&record, name);
    }
    memory_free((void *)bytes.data);
}

static void run(struct slice input) {
    enum mode mode = input_take_byte(&input) % MODE_COUNT;
    if (mode == MODE_META) {
        check_meta(input);
    } else {
        check_record(input, mode);
    }
}

static void add_sealed(const struct seed_sink *sink, enum mode mode, struct buffer *bytes) {
    bytes->data[CRC_SIZE - 1] = (char)mode;
    seed_add(sink, slice_skip(buffer_slice(bytes), CRC_SIZE - 1));
    buffer_release(bytes);
}

static void add_plain_record(const void *sink, uint8_t type, struct slice payload) {
    struct buffer bytes = {0};
    record_encode(&(struct record){.type = type, .bytes = payload}, 0, SLICE(""), &bytes);
    add_sealed(sink, MODE_SHORT_KEY, &bytes);
}

static void add_packed_record(const struct seed_sink *sink, enum mode mode, bool is_split) {
    static const char zeros[70000];
    struct entry *entry = entry_new_string(key_of(mode), slice_of(zeros, sizeof zeros), 1000);
    struct record_scratch scratch = {0};
    struct record record = record_prepare(entry, &scratch);
    record.flags |= is_split ? RECORD_SPLIT : 0;
    record.blocks_length = record.bytes.length;
    struct buffer bytes = {0};
    record_encode(&record, 0, SLICE(""), &bytes);
    buffer_append(&bytes, is_split ? record.bytes : SLICE(""));
    add_sealed(sink, mode, &bytes);
    record_scratch_release(&scratch);
    entry_free(entry);
}

static void seed(const struct seed_sink *sink) {
    values_visit(add_plain_record, sink);
    add_packed_record(sink, MODE_SHORT_KEY, true);
    add_packed_record(sink, MODE_LONG_KEY, false);

    struct snapshot_meta meta = {.moment = {.lsn = 7, .replication = {.known = true}}};
    struct buffer bytes = {0};
    snapshot_meta_extend(&meta, 2);
    libraries_add(&meta.libraries, SLICE("#!lua name=a\n"));
    snapshot_meta_encode(&meta, &bytes);
    add_sealed(sink, MODE_META, &bytes);
    snapshot_meta_release(&meta);
}

const struct fuzz_target snapshot_target = {.name = "snapshot", .run = run, .seed = seed};
