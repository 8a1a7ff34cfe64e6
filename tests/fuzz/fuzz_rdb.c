// RDB files, read in each way that the reader has. The input is a whole file, so that real ones
// can be seeds. The target corrects its last eight bytes, unless the first byte is in lower case.
#include <unistd.h>

#include "engine/base/checksum.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_visitor.h"
#include "storage/redis/rdb_reader.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/values.h"

enum treatment {
    SKIP,
    VISIT,
    BUILD,
};

// Taking a checksum reads every byte that the parser hands out.
static bool touch_element(void *context, const struct rdb_element *element, struct error *error) {
    uint64_t *sum = context;
    *sum = checksum_crc64(checksum_crc64(*sum, element->member), element->value);
    return true;
}

static bool touch_stream_entry(void *context, const struct stream_entry *entry,
                               struct error *error) {
    for (struct stream_fields fields = stream_entry_fields(entry); stream_fields_next(&fields);) {
        touch_element(context, &(struct rdb_element){.member = fields.field, .value = fields.value},
                      error);
    }
    return true;
}

static bool take_value(struct rdb_reader *reader, enum treatment treatment, struct error *error) {
    if (treatment != BUILD) {
        uint64_t sum = 0;
        struct rdb_visitor visitor = {
            .context = &sum, .element = touch_element, .stream_entry = touch_stream_entry};
        return treatment == SKIP || rdb_reader_visit(reader, &visitor, error);
    }
    struct encoding_rules rules = encoding_rules_default();
    struct entry *entry = NULL;
    if (!rdb_reader_entry(reader, &rules, &entry, error)) {
        return error->kind == ERROR_UNSUPPORTED;
    }
    if (entry != NULL) {
        rig_check_encoding(entry);
        entry_free(entry);
    }
    return true;
}

// The length of the RDB, or 0 if it is refused. Closes the reader.
static uint64_t read_all(struct rdb_reader *reader, enum treatment treatment) {
    struct error error = {0};
    struct rdb_item item = {0};
    bool ok = reader != NULL;
    while (ok && item.kind != RDB_ITEM_END) {
        ok = rdb_reader_next(reader, &item, &error) &&
             (item.kind != RDB_ITEM_KEY || take_value(reader, treatment, &error));
    }
    REQUIRE(ok || reader == NULL || error.kind == ERROR_DAMAGED || error.kind == ERROR_UNSUPPORTED);
    uint64_t length = ok ? rdb_reader_offset(reader) : 0;
    rdb_reader_close(reader);
    return length;
}

static uint64_t read_through_pipe(struct slice bytes) {
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    REQUIRE(write(ends[1], bytes.data, bytes.length) == (ssize_t)bytes.length);
    REQUIRE(close(ends[1]) == 0);
    struct error error;
    struct file file = {.descriptor = ends[0], .path = "pipe"};
    uint64_t length = read_all(rdb_reader_borrow(&file, SLICE(""), &error), BUILD);
    REQUIRE(close(ends[0]) == 0);
    return length;
}

static void run(struct slice input) {
    struct buffer bytes = {0};
    buffer_append(&bytes, input);
    if (input.length > 0 && input.data[0] != ascii_upper(input.data[0])) {
        bytes.data[0] = ascii_upper(input.data[0]);
    } else if (input.length > RDB_CHECKSUM_WIDTH) {
        bytes.length -= RDB_CHECKSUM_WIDTH;
        rdb_append_fixed(&bytes, checksum_crc64(0, buffer_slice(&bytes)));
    }
    struct path path = scratch_path("dump.rdb");
    scratch_write(path.text, buffer_slice(&bytes));

    struct error error;
    uint64_t built = read_all(rdb_reader_open(path.text, &error), BUILD);
    uint64_t visited = read_all(rdb_reader_open(path.text, &error), VISIT);
    // Only building finds a member that occurs twice.
    REQUIRE(built == 0 || built == visited);
    // A pipe has no size against which a length could be checked.
    if (bytes.length % 2 == 0 && bytes.length <= PIPE_BUF) {
        REQUIRE(read_through_pipe(buffer_slice(&bytes)) == built);
    } else {
        REQUIRE(read_all(rdb_reader_open(path.text, &error), SKIP) == visited);
    }
    buffer_release(&bytes);
}

static void add_file(const void *sink, uint8_t type, struct slice payload) {
    struct buffer bytes = {0};
    buffer_append(&bytes, SLICE("REDIS0012\376\0"));
    buffer_append_byte(&bytes, type);
    buffer_append(&bytes, SLICE("\1k"));
    buffer_append(&bytes, payload);
    buffer_append_byte(&bytes, RDB_OPCODE_END);
    rdb_append_fixed(&bytes, 0);
    seed_add(sink, buffer_slice(&bytes));
    buffer_release(&bytes);
}

#define STREAM_START "\1k\0\0\1\0\0\0\0\0\1"
#define ID_1_0 "\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0\0"
#define EIGHT_BYTES "\1\0\0\0\0\0\0\0"
#define DEDUPLICATION "\1\1\1\1p\1\1m\1\0\1\0"

static void seed_newer_layouts(const struct seed_sink *sink) {
    // Streams: with de-duplication state, and with a pending entry that has no owner.
    seed_add(sink, SLICE("REDIS0013\32" STREAM_START "\0" DEDUPLICATION "\377checksum"));
    seed_add(sink, SLICE("REDIS0014\33" STREAM_START "\1\1g\1\0\1\1" ID_1_0 EIGHT_BYTES
                         "\1\0\1" ID_1_0 DEDUPLICATION "\377checksum"));
    seed_add(sink, SLICE("REDIS0014\34\1k\3\1\5\0\0\1v\1\1" EIGHT_BYTES "\2\2" EIGHT_BYTES
                         "\377checksum"));
    // A template, and a hash of each type that uses it.
    seed_add(sink, SLICE("REDIS0015\362\7\1\1f\40\1k\7\1v\36\1l\13\13\0\0\0\2\0\7\1\5\1\377"
                         "\377checksum"));
    // A module's aux record, Redis Enterprise's hint, and a key with metadata.
    seed_add(sink, SLICE("REDIS0013\367\1\2\1\2\0\0\153\5\363\1four\2\1\0\0\1k\1v\377checksum"));
    seed_add(sink, SLICE("VALKEY081\363\3job\1\1\2\27\1k\1\1p\1\1f\1v\377checksum"));
    seed_add(sink, SLICE("REDIS0009\100\1k\1s" EIGHT_BYTES EIGHT_BYTES "\1\1a\0"
                         "\372\23keydb-subexpire-key\1m\377checksum"));
    // An LZ4 frame of one block that is stored as it is.
    seed_add(sink, SLICE("vCS\1\1\0\1\4\42\115\30\140\100\202\17\0\0\200REDIS0003\0\1k\1v\377"
                         "\0\0\0\0"));
}

static void seed(const struct seed_sink *sink) {
    seed_newer_layouts(sink);
    values_visit(add_file, sink);
    // An aux field, a library, the sizes of a database and of a slot, and a key with all prefixes.
    seed_add(sink, SLICE("REDIS0012\372\1a\1b\365\3lua\376\1\373\1\1\364\1\1\1"
                         "\374\1\0\0\0\0\0\0\0\370\5\371\5\0\1k\1v\377checksum"));
    seed_add(sink, SLICE("rEDIS0003\375\1\0\0\0\0\1k\1v\377"));
    seed_add(sink, SLICE("VALKEY080\26\1k\1\1a\1b\377\377\377\377\377\377\377\377\377checksum"));
}

const struct fuzz_target rdb_target = {.name = "rdb", .run = run, .seed = seed};
