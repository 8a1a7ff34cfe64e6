// The log's writer and reader against a model, with the end of the log torn in every way.
#include "tests/unit/unit.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/random.h"
#include "storage/wal/appender.h"

enum {
    MAX_UNITS = 400
};

struct log {
    char directory[32];
    struct store_id id;
    struct random random;
    struct appender appender;
    struct buffer commands[MAX_UNITS + 1]; // by LSN
    uint64_t lsn;
    uint64_t synced_lsn;
    struct error error;
};

// Reads all units after `lsn`, and compares them with the model.
static enum wal_result read_log(struct log *log, uint64_t lsn, struct wal_position hint,
                                struct wal_end *end) {
    struct wal_reader *reader = wal_reader_open(log->directory, &log->id, lsn, hint, &log->error);
    struct wal_unit unit;
    enum wal_result result = WAL_FAILED;
    while (reader != NULL && (result = wal_reader_next(reader, &unit, &log->error)) == WAL_UNIT) {
        assert_int_equal(unit.lsn, ++lsn);
        assert_int_equal(unit.database, lsn % 16);
        assert_int_equal(unit.time, 1000 + lsn);
        assert_slice_equal(unit.commands, buffer_slice(&log->commands[lsn]));
    }
    if (result == WAL_END) {
        *end = wal_reader_end(reader);
        assert_int_equal(end->last_lsn, lsn);
    }
    wal_reader_close(reader);
    return result;
}

static enum wal_result read_whole_log(struct log *log, struct wal_end *end) {
    return read_log(log, 0, (struct wal_position){0}, end);
}

static void recover(struct log *log) {
    struct wal_end end = {0};
    appender_close(&log->appender);
    assert_int_equal(read_whole_log(log, &end), WAL_END);
    assert_in_range(end.last_lsn, log->synced_lsn, log->lsn);
    log->lsn = log->synced_lsn = end.last_lsn;
    assert_true(appender_open(&log->appender, log->directory, &log->id, &end, &log->error));
}

static int create_log(void **state) {
    struct log *log = memory_allocate(sizeof *log);
    *log = (struct log){.directory = "/tmp/holdfast-wal-XXXXXX", .id = {{1, 2, 3}}, .random = {7}};
    assert_non_null(mkdtemp(log->directory));
    assert_true(appender_create_log(log->directory, &log->id, 0, &log->error));
    recover(log);
    *state = log;
    return 0;
}

static int remove_log(void **state) {
    struct log *log = *state;
    appender_close(&log->appender);
    assert_true(path_remove(log->directory, &log->error));
    for (size_t lsn = 0; lsn <= MAX_UNITS; lsn++) {
        buffer_release(&log->commands[lsn]);
    }
    memory_free(log);
    return 0;
}

static void add_unit(struct log *log, size_t length, struct buffer *units) {
    struct buffer *commands = &log->commands[++log->lsn];
    bool compressible = random_below(&log->random, 2) == 0;
    commands->length = 0;
    for (size_t index = 0; index < length; index++) {
        buffer_append_byte(commands, compressible ? 'a' : (int)(random_next(&log->random) & 255));
    }
    struct unit_header header = {
        .length = length, .database = (int)(log->lsn % 16), .time = 1000 + (int64_t)log->lsn};
    unit_header_encode(&header, buffer_extend(units, UNIT_HEADER_SIZE));
    buffer_append(units, buffer_slice(commands));
}

static size_t draw_length(struct log *log) {
    // Around the largest unit that fits one frame, and the largest that fits two.
    size_t edge = (1 + random_below(&log->random, 2)) * FRAME_MAX_PAYLOAD - UNIT_HEADER_SIZE;
    return random_below(&log->random, 25) == 0 ? edge - 1 + random_below(&log->random, 3)
                                               : 1 + random_below(&log->random, 900);
}

static void write_group(struct log *log) {
    struct buffer units = {0};
    for (uint64_t left = 1 + random_below(&log->random, 3); left > 0; left--) {
        add_unit(log, draw_length(log), &units);
    }
    for (struct slice rest = buffer_slice(&units); rest.length > 0;) {
        segment_writer_add_frame(&log->appender.segment, &rest, log->synced_lsn);
    }
    assert_true(segment_writer_flush(&log->appender.segment, &log->error));
    buffer_release(&units);
}

static void write_synced_group(struct log *log) {
    write_group(log);
    segment_writer_align(&log->appender.segment);
    log->synced_lsn = log->lsn;
}

static void write_at(struct log *log, uint64_t offset, struct slice bytes) {
    assert_true(file_write_at(&log->appender.segment.file, offset, bytes, &log->error));
}

static void test_reading_can_resume_after_any_unit(void **state) {
    struct log *log = *state;
    for (bool rolled = false; log->lsn < 80;) {
        write_synced_group(log);
        if (random_below(&log->random, 8) == 0) {
            assert_true(appender_roll(&log->appender, &rolled, &log->error) && rolled);
        }
    }
    struct wal_position none = {0};
    struct wal_reader *reader = wal_reader_open(log->directory, &log->id, 0, none, &log->error);
    for (struct wal_unit unit; wal_reader_next(reader, &unit, &log->error) == WAL_UNIT;) {
        struct wal_end end = {0};
        assert_int_equal(read_log(log, unit.lsn, none, &end), WAL_END);
        assert_int_equal(read_log(log, unit.lsn, wal_reader_position(reader), &end), WAL_END);
        assert_int_equal(end.last_lsn, log->lsn);
        assert_int_equal(end.torn_bytes, 0);
    }
    wal_reader_close(reader);
}

static void test_losing_any_unsynced_blocks_leaves_a_prefix_with_all_that_was_synced(void **state) {
    struct log *log = *state;
    int losses = 0;
    for (int crash = 0; crash < 40; crash++) {
        write_synced_group(log);
        uint64_t offset = log->appender.segment.offset;
        write_group(log);
        write_group(log);
        for (; offset < log->appender.segment.offset; offset += WAL_BLOCK_SIZE) {
            char block[WAL_BLOCK_SIZE];
            if (random_below(&log->random, 4) == 0) {
                memset(block, crash % 2 == 0 ? 0 : 'F', sizeof block);
                write_at(log, offset, slice_of(block, sizeof block));
            }
        }
        uint64_t written = log->lsn;
        recover(log);
        losses += log->lsn < written;
    }
    assert_in_range(losses, 10, 39);
}

static void test_a_changed_byte_in_a_synced_frame_is_damage_not_a_torn_tail(void **state) {
    struct log *log = *state;
    struct buffer units = {0};
    struct wal_end end;
    add_unit(log, 100, &units);
    struct slice rest = buffer_slice(&units);
    segment_writer_add_frame(&log->appender.segment, &rest, 0);
    size_t length = log->appender.segment.frames.length;
    char *frame = memory_duplicate(log->appender.segment.frames.data, length);
    segment_writer_add_empty_frame(&log->appender.segment, 0, 1);
    assert_true(segment_writer_flush(&log->appender.segment, &log->error));
    for (size_t index = 0; index < length; index++) {
        char changed = (char)(frame[index] ^ 1);
        write_at(log, WAL_BLOCK_SIZE + index, slice_of(&changed, 1));
        assert_int_equal(read_whole_log(log, &end), WAL_FAILED);
        assert_int_equal(log->error.kind, ERROR_DAMAGED);
        write_at(log, WAL_BLOCK_SIZE + index, slice_of(frame + index, 1));
    }
    assert_int_equal(read_whole_log(log, &end), WAL_END);
    memory_free(frame);
    buffer_release(&units);
}

static void test_zeros_ahead_stay_between_the_frames_and_the_allocated_end(void **state) {
    struct log *log = *state;
    struct segment_writer *segment = &log->appender.segment;
    for (bool rolled = false; log->lsn < 150;) {
        write_synced_group(log);
        uint64_t room = 1 + random_below(&log->random, 400 * 1024);
        assert_true(segment_writer_make_room(segment, room, &log->error));
        segment_writer_zero_ahead(segment);

        uint64_t size = 0;
        struct wal_end end = {0};
        assert_true(file_size(&segment->file, &size, &log->error));
        assert_int_equal(size, segment->allocated);
        assert_in_range(segment->zeroed, segment->offset + 1, segment->allocated);
        assert_int_equal(read_whole_log(log, &end), WAL_END);
        assert_int_equal(end.last_lsn, log->lsn);
        assert_int_equal(end.torn_bytes, 0);
        if (random_below(&log->random, 20) == 0) {
            assert_true(appender_roll(&log->appender, &rolled, &log->error) && rolled);
        }
    }
}

static void test_a_frame_is_not_valid_in_another_place(void **state) {
    struct frame_header header = {.first_lsn = 5};
    char bytes[FRAME_HEADER_SIZE];
    frame_header_encode(&header, 77, 512, bytes);
    assert_true(frame_header_decode(bytes, 77, 512, &header));
    assert_false(frame_header_decode(bytes, 77, 1024, &header));
    assert_false(frame_header_decode(bytes, 78, 512, &header));
}

static void test_a_segment_of_another_store_is_refused(void **state) {
    struct log *log = *state;
    struct wal_end end;
    log->id.bytes[0] ^= 1;
    assert_int_equal(read_whole_log(log, &end), WAL_FAILED);
    assert_int_equal(log->error.kind, ERROR_UNSUPPORTED);
}

#define WITH_LOG(test) cmocka_unit_test_setup_teardown(test, create_log, remove_log)

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_LOG(test_reading_can_resume_after_any_unit),
        WITH_LOG(test_losing_any_unsynced_blocks_leaves_a_prefix_with_all_that_was_synced),
        WITH_LOG(test_a_changed_byte_in_a_synced_frame_is_damage_not_a_torn_tail),
        WITH_LOG(test_zeros_ahead_stay_between_the_frames_and_the_allocated_end),
        cmocka_unit_test(test_a_frame_is_not_valid_in_another_place),
        WITH_LOG(test_a_segment_of_another_store_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
