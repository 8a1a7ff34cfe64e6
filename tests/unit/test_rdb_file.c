#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/base/checksum.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_value.h"
#include "storage/redis/rdb_reader.h"
#include "storage/redis/rdb_writer.h"
#include "tests/unit/rdb_samples.h"

#define NO_CHECKSUM "\377\0\0\0\0\0\0\0\0"

static struct rdb_reader *open_descriptor(int descriptor, struct error *error) {
    char path[32];
    assert_in_range(snprintf(path, sizeof path, "/dev/fd/%d", descriptor), 1, sizeof path - 1);
    struct rdb_reader *reader = rdb_reader_open(path, error);
    assert_int_equal(close(descriptor), 0);
    return reader;
}

static struct rdb_reader *open_bytes(struct slice bytes, struct error *error) {
    int descriptor = memfd_create("dump.rdb", 0);
    assert_int_equal(write(descriptor, bytes.data, bytes.length), bytes.length);
    return open_descriptor(descriptor, error);
}

static struct rdb_item next(struct rdb_reader *reader, enum rdb_item_kind kind) {
    struct error error;
    struct rdb_item item;
    if (!rdb_reader_next(reader, &item, &error)) {
        fail_msg("%s", error.message);
    }
    assert_int_equal(item.kind, kind);
    return item;
}

// Reads to the end, building each entry that can be built, or skipping all values.
static bool read_through(struct slice bytes, bool build, struct error *error) {
    struct encoding_rules rules = encoding_rules_default();
    struct rdb_reader *reader = open_bytes(bytes, error);
    struct rdb_item item = {0};
    while (reader != NULL && item.kind != RDB_ITEM_END && rdb_reader_next(reader, &item, error)) {
        struct entry *entry = NULL;
        if (build && item.kind == RDB_ITEM_KEY && rdb_reader_entry(reader, &rules, &entry, error)) {
            entry_free(entry);
        }
    }
    rdb_reader_close(reader);
    return item.kind == RDB_ITEM_END;
}

static void assert_unreadable(struct slice bytes, enum error_kind kind, const char *cause) {
    struct error error;
    assert_false(read_through(bytes, true, &error));
    assert_error(&error, kind, cause);
    assert_error(&error, kind, "/dev/fd/");
    assert_error(&error, kind, ": offset ");
}

static struct buffer file_of_all_samples(void) {
    struct buffer file = {0};
    buffer_append(&file, SLICE("REDIS0012\372\1n\1v\376\0\373\1\0\374" TIME_1000));
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        buffer_append_byte(&file, sample->type);
        rdb_append_string(&file, SLICE("key"));
        buffer_append(&file, sample->payload);
    }
    buffer_append_byte(&file, RDB_OPCODE_END);
    rdb_append_fixed(&file, checksum_crc64(0, buffer_slice(&file)));
    return file;
}

static void every_record_gives_its_item(void **state) {
    // clang-format off
    struct slice file = SLICE("REDIS0012"
        "\372\4bits\300\100"
        "\365\4code"
        "\367\201\105\342\122\70\337\221\54\0\2\2\5\1s\0"
        "\376\3" "\373\2\1" "\364\5\2\1"
        "\374" TIME_1000 "\370\11" "\0\1a\1x"
        "\375\2\0\0\0" "\371\377" "\0\300\7\1y"
        "\0\0\1z"
        NO_CHECKSUM "what follows a preamble");
    // clang-format on
    struct error error;
    struct rdb_reader *reader = open_bytes(file, &error);
    assert_int_equal(rdb_reader_version(reader), 12);
    assert_int_equal(rdb_reader_flavour(reader), RDB_FLAVOUR_REDIS);
    struct rdb_item item = next(reader, RDB_ITEM_AUX);
    assert_slice_equal(item.key, SLICE("bits"));
    assert_slice_equal(item.value, SLICE("64"));
    assert_slice_equal(next(reader, RDB_ITEM_FUNCTION).value, SLICE("code"));
    assert_slice_equal(next(reader, RDB_ITEM_MODULE_AUX).key, SLICE("ReJSON-RL"));

    item = next(reader, RDB_ITEM_KEY);
    assert_slice_equal(item.key, SLICE("a"));
    assert_int_equal(item.offset, 48);
    assert_true(item.database == 3 && item.expiry == 1000);
    item = next(reader, RDB_ITEM_KEY);
    assert_slice_equal(item.key, SLICE("7"));
    assert_int_equal(item.expiry, 2000);
    item = next(reader, RDB_ITEM_KEY);
    assert_true(item.key.length == 0 && item.database == 3 && item.expiry == NO_EXPIRY);

    next(reader, RDB_ITEM_END);
    next(reader, RDB_ITEM_END);
    assert_int_equal(rdb_reader_offset(reader), file.length - strlen("what follows a preamble"));
    rdb_reader_close(reader);
}

static void a_negative_expiry_has_passed(void **state) {
    struct error error;
    struct rdb_reader *reader = open_bytes(SLICE("REDIS0004\374\377\377\377\377\377\377\377\377"
                                                 "\0\1a\0\375\377\377\377\377\0\1b\0\377"),
                                           &error);
    assert_int_equal(next(reader, RDB_ITEM_KEY).expiry, 0);
    assert_int_equal(next(reader, RDB_ITEM_KEY).expiry, 0);
    next(reader, RDB_ITEM_END);
    rdb_reader_close(reader);
}

static void a_pipe_is_read_like_a_file(void **state) {
    struct buffer file = file_of_all_samples();
    int ends[2];
    assert_int_equal(pipe(ends), 0);
    assert_int_equal(write(ends[1], file.data, file.length), file.length);
    struct error error;
    assert_int_equal(close(ends[1]), 0);
    struct rdb_reader *reader = open_descriptor(ends[0], &error);
    next(reader, RDB_ITEM_AUX);
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        assert_int_equal(next(reader, RDB_ITEM_KEY).type, sample->type);
        struct transcript transcript = {0};
        struct rdb_visitor visitor = transcriber(&transcript);
        assert_true(rdb_reader_visit(reader, &visitor, &error));
        assert_slice_equal(buffer_slice(&transcript.text), slice_of_text(sample->content));
        buffer_release(&transcript.text);
    }
    next(reader, RDB_ITEM_END);
    rdb_reader_close(reader);
    buffer_release(&file);
}

static void empty_and_unsupported_values_can_be_passed_over(void **state) {
    struct encoding_rules rules = encoding_rules_default();
    struct error error;
    struct rdb_reader *reader =
        open_bytes(SLICE("VALKEY080\2\5empty\0\7\3mod\201\1\2\3\4\5\6\7\10\0"
                         "\0\1k\1v" NO_CHECKSUM),
                   &error);
    assert_int_equal(rdb_reader_flavour(reader), RDB_FLAVOUR_VALKEY);
    struct entry *entry = NULL;
    next(reader, RDB_ITEM_KEY);
    assert_true(rdb_reader_entry(reader, &rules, &entry, &error));
    assert_null(entry);
    next(reader, RDB_ITEM_KEY);
    assert_false(rdb_reader_entry(reader, &rules, &entry, &error));
    assert_error(&error, ERROR_UNSUPPORTED, "offset 17 to 32: database 0, key \"mod\": values of");
    assert_slice_equal(next(reader, RDB_ITEM_KEY).key, SLICE("k"));
    next(reader, RDB_ITEM_END);
    rdb_reader_close(reader);
}

static void a_file_that_is_no_rdb_is_called_what_it_is(void **state) {
    assert_unreadable(SLICE(""), ERROR_DAMAGED, "the file is empty");
    assert_unreadable(SLICE("RED"), ERROR_DAMAGED, "truncated");
    assert_unreadable(SLICE("\37\213\10\0\0\0\0\0\0\3"), ERROR_INVALID, "gzip");
    assert_unreadable(SLICE("*1\r\n$4\r\nPING\r\n"), ERROR_INVALID, "append-only file");
    assert_unreadable(SLICE("<html>\n"), ERROR_DAMAGED, "starts with \"<html>\\x0a\"");
    assert_unreadable(SLICE("REDIS00x1\377"), ERROR_DAMAGED, "not an RDB file");
    assert_unreadable(SLICE("REDIS0000\377"), ERROR_DAMAGED, "not an RDB file");
    struct error error;
    assert_null(rdb_reader_open("/nonexistent/dump.rdb", &error));
    assert_error(&error, ERROR_SYSTEM, "/nonexistent/dump.rdb");
    assert_null(rdb_reader_open("/", &error));
    assert_int_equal(error.system_code, EISDIR);
}

static void a_newer_version_loads_until_something_is_unknown(void **state) {
    struct error error;
    assert_true(read_through(SLICE("REDIS0099\0\1k\1v" NO_CHECKSUM), true, &error));
    assert_unreadable(SLICE("REDIS0013\41\1k\1v" NO_CHECKSUM), ERROR_UNSUPPORTED,
                      "key \"k\": type 33 of RDB version 13");
    assert_unreadable(SLICE("REDIS0013\361\1" NO_CHECKSUM), ERROR_UNSUPPORTED, "opcode 241");
    assert_unreadable(SLICE("REDIS0010\32\1k\1v" NO_CHECKSUM), ERROR_DAMAGED, "has no type 26");
}

static void truncation_at_any_length_is_damage(void **state) {
    struct buffer file = file_of_all_samples();
    struct error error;
    assert_true(read_through(buffer_slice(&file), true, &error));
    assert_true(read_through(buffer_slice(&file), false, &error));
    for (size_t length = 1; length < file.length; length++) {
        assert_unreadable(slice_of(file.data, length), ERROR_DAMAGED, "truncated");
    }
    buffer_release(&file);
}

static void a_changed_byte_never_reaches_the_end(void **state) {
    struct random random = {number_from_environment("HOLDFAST_SEED")};
    struct buffer file = file_of_all_samples();
    size_t header = strlen("REDIS0012"); // a lower version would turn the checksum off
    for (uint64_t round = 3000 * number_from_environment("HOLDFAST_SCALE"); round > 0; round--) {
        char *bytes = memory_duplicate(file.data, file.length);
        mutate(&random, bytes + header, file.length - header);
        struct error error;
        if (read_through(slice_of(bytes, file.length), round % 2 == 0, &error)) {
            // The format's blind spot: an end mark before zeros reads as a file without a checksum.
            assert_non_null(memmem(bytes, file.length, NO_CHECKSUM, sizeof NO_CHECKSUM - 1));
        } else {
            assert_non_null(strstr(error.message, ": offset "));
        }
        memory_free(bytes);
    }
    buffer_release(&file);
}

static bool collect(void *file, struct slice bytes, struct error *error) {
    buffer_append(file, bytes);
    return true;
}

// Mostly short, and now and then longer than the writer's and the reader's buffers.
static struct entry *numbered_entry(int number) {
    static const char zeros[700000];
    struct digits digits;
    size_t length = number % 1001 == 1000 ? sizeof zeros : (size_t)number % 300;
    return entry_new_string(number_format_integer(number, &digits), slice_of(zeros, length),
                            number % 3 == 0 ? NO_EXPIRY : number);
}

static void write_entry(struct rdb_writer *writer, const struct entry *entry, bool as_record) {
    struct error error;
    if (!as_record) {
        assert_true(rdb_writer_entry(writer, entry, &error));
        return;
    }
    struct buffer payload = {0};
    uint8_t type = rdb_value_encode(entry, &payload);
    assert_true(rdb_writer_record(writer, entry_key(entry), entry_expiry(entry), type,
                                  buffer_slice(&payload), &error));
    buffer_release(&payload);
}

static void what_is_written_reads_back(void **state) {
    const int count = 5000;
    struct error error;
    struct buffer file = {0};
    struct rdb_writer *writer = rdb_writer_create(collect, &file);
    assert_true(rdb_writer_aux(writer, "ctime", SLICE("1700000000"), &error));
    assert_true(rdb_writer_function(writer, SLICE("code"), &error));
    assert_true(rdb_writer_database(writer, 100, (struct key_counts){count, 1, 0}, &error));
    for (int number = 0; number < count; number++) {
        struct entry *entry = numbered_entry(number);
        write_entry(writer, entry, number % 2 == 0);
        entry_free(entry);
    }
    assert_true(rdb_writer_finish(writer, &error));
    rdb_writer_destroy(writer);
    assert_int_equal(checksum_crc64(0, buffer_slice(&file)), 0); // as after any true CRC

    struct encoding_rules rules = encoding_rules_default();
    struct rdb_reader *reader = open_bytes(buffer_slice(&file), &error);
    assert_int_equal(rdb_reader_version(reader), 10);
    assert_slice_equal(next(reader, RDB_ITEM_AUX).value, SLICE("7.0.15"));
    assert_slice_equal(next(reader, RDB_ITEM_AUX).key, SLICE("redis-bits"));
    assert_slice_equal(next(reader, RDB_ITEM_AUX).value, SLICE("1700000000"));
    assert_slice_equal(next(reader, RDB_ITEM_FUNCTION).value, SLICE("code"));
    for (int number = 0; number < count; number++) {
        assert_int_equal(next(reader, RDB_ITEM_KEY).database, 100);
        struct entry *expected = numbered_entry(number);
        struct entry *entry = NULL;
        assert_true(rdb_reader_entry(reader, &rules, &entry, &error));
        struct digits digits;
        assert_slice_equal(entry_key(entry), entry_key(expected));
        assert_slice_equal(entry_string(entry, &digits), entry_string(expected, &digits));
        assert_int_equal(entry_expiry(entry), entry_expiry(expected));
        entry_free(entry);
        entry_free(expected);
    }
    next(reader, RDB_ITEM_END);
    rdb_reader_close(reader);
    buffer_release(&file);
}

static bool refuse(void *context, struct slice bytes, struct error *error) {
    return error_system(error, ENOSPC, "cannot write");
}

static void the_error_of_a_sink_is_passed_on(void **state) {
    struct error error;
    struct rdb_writer *writer = rdb_writer_create(refuse, NULL);
    assert_false(rdb_writer_finish(writer, &error));
    assert_int_equal(error.system_code, ENOSPC);
    rdb_writer_destroy(writer);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_record_gives_its_item),
        cmocka_unit_test(a_negative_expiry_has_passed),
        cmocka_unit_test(a_pipe_is_read_like_a_file),
        cmocka_unit_test(empty_and_unsupported_values_can_be_passed_over),
        cmocka_unit_test(a_file_that_is_no_rdb_is_called_what_it_is),
        cmocka_unit_test(a_newer_version_loads_until_something_is_unknown),
        cmocka_unit_test(truncation_at_any_length_is_damage),
        cmocka_unit_test(a_changed_byte_never_reaches_the_end),
        cmocka_unit_test(what_is_written_reads_back),
        cmocka_unit_test(the_error_of_a_sink_is_passed_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
