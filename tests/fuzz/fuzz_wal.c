// The log. The input describes frames, and the target gives them their checksums:
//
//   input = segment header's first LSN (8) | LSNs to skip (1) | hint (2) | frames
//   frame = control (1) | flags (2) | stored length (2) | raw length (4) | first LSN (8) |
//           synced LSN (8) | units (4) | payload
#include <lz4.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "storage/wal/reader.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

enum control {
    ALIGN = 1 << 0,
    NEW_SEGMENT = 1 << 1,
    COMPRESS = 1 << 2,
    SPOIL_HEADER = 1 << 3,
    SPOIL_PAYLOAD = 1 << 4,
    SPOIL_SEGMENT = 1 << 5, // `units` picks a byte of its header, or a length to cut it to
};

enum {
    MAX_SEGMENTS = 3
};

struct log {
    struct wal_file segments[MAX_SEGMENTS];
    size_t count;
    struct buffer bytes; // of the last segment
    uint32_t seed;
};

static const struct store_id store_id = {{1}};

static void pad(struct buffer *bytes) {
    size_t count = wal_align(bytes->length) - bytes->length;
    memset(buffer_extend(bytes, count), 0, count);
}

static void write_segment(const struct log *log) {
    scratch_write(wal_segment_path(scratch_folder(), log->segments[log->count - 1]).text,
                  buffer_slice(&log->bytes));
}

static void start_segment(struct log *log, uint64_t first_lsn) {
    struct segment_header header = {.id = store_id,
                                    .sequence = log->count + 1,
                                    .first_lsn = first_lsn,
                                    .version = FORMAT_VERSION};
    log->segments[log->count++] = (struct wal_file){first_lsn, header.sequence};
    log->bytes.length = 0;
    segment_header_encode(&header, buffer_extend(&log->bytes, SEGMENT_HEADER_SIZE), &log->seed);
    pad(&log->bytes);
}

static void append_frame(struct log *log, unsigned control, struct frame_header header,
                         struct slice payload) {
    char packed[1024];
    int length = control & COMPRESS ? LZ4_compress_default(payload.data, packed,
                                                           (int)payload.length, sizeof packed)
                                    : 0;
    if (length > 0) {
        payload = slice_of(packed, (size_t)length);
        header.stored_length = (uint32_t)length;
    }
    header.payload_crc = checksum_crc32c(0, payload) + ((control & SPOIL_PAYLOAD) != 0);
    uint64_t offset = log->bytes.length + ((control & SPOIL_HEADER) != 0);
    frame_header_encode(&header, log->seed, offset, buffer_extend(&log->bytes, FRAME_HEADER_SIZE));
    buffer_append(&log->bytes, payload);
}

static void take_frame(struct log *log, struct fields *fields) {
    unsigned control = (unsigned)field_take(fields, 1);
    struct frame_header header = {0};
    header.flags = (uint32_t)field_take(fields, 2);
    header.stored_length = (uint32_t)field_take(fields, 2);
    header.raw_length = (uint32_t)field_take(fields, 4);
    header.first_lsn = field_take(fields, 8);
    header.synced_lsn = field_take(fields, 8);
    header.unit_count = (uint32_t)field_take(fields, 4);
    if ((control & NEW_SEGMENT) && log->count < MAX_SEGMENTS) {
        write_segment(log);
        start_segment(log, header.first_lsn);
    }
    if (control & ALIGN) {
        pad(&log->bytes);
    }
    size_t length =
        header.stored_length < fields->rest.length ? header.stored_length : fields->rest.length;
    append_frame(log, control, header, slice_of(fields->rest.data, length));
    field_take_bytes(fields, length);
    if ((control & SPOIL_SEGMENT) && header.unit_count < SEGMENT_HEADER_SIZE) {
        log->bytes.data[header.unit_count] ^= 1;
    } else if (control & SPOIL_SEGMENT) {
        log->bytes.length = 1 + header.unit_count % log->bytes.length;
    }
}

// A checkpoint stores the position after a unit, and the next start must find the same unit there.
static void check_hint(struct wal_position position, const struct wal_unit *expected) {
    struct error error;
    struct wal_unit unit;
    struct wal_reader *reader =
        wal_reader_open(scratch_folder(), &store_id, expected->lsn - 1, position, &error);
    if (reader != NULL && wal_reader_next(reader, &unit, &error) == WAL_UNIT) {
        REQUIRE(unit.lsn == expected->lsn);
    }
    wal_reader_close(reader);
}

// Closes the reader.
static void read_all(struct wal_reader *reader, uint64_t lsn, bool tries_hints) {
    if (reader == NULL) {
        return;
    }
    struct wal_unit unit;
    struct error error;
    struct buffer commands = {0};
    struct wal_position position = {0};
    enum wal_result result;
    while ((result = wal_reader_next(reader, &unit, &error)) == WAL_UNIT) {
        lsn++;
        REQUIRE(unit.lsn == lsn && unit.database >= 0);
        buffer_append(&commands, unit.commands);
        if (tries_hints && position.sequence != 0) {
            check_hint(position, &unit);
            tries_hints = false;
        }
        position = wal_reader_position(reader);
    }
    REQUIRE(result == WAL_END ? wal_reader_end(reader).last_lsn == lsn
                              : error.kind != ERROR_SYSTEM);
    buffer_release(&commands);
    wal_reader_close(reader);
}

static void run(struct slice input) {
    struct fields fields = {.rest = input};
    struct log log = {0};
    uint64_t first_lsn = field_take(&fields, 8);
    uint64_t lsn = first_lsn - 1 + field_take(&fields, 1);
    struct wal_position hint = {.sequence = 1, .offset = field_take(&fields, 2)};
    start_segment(&log, first_lsn);
    while (!fields.overrun && fields.rest.length > 0) {
        take_frame(&log, &fields);
    }
    write_segment(&log);

    struct error error;
    read_all(wal_reader_open(scratch_folder(), &store_id, lsn, hint, &error), lsn, true);
    for (size_t index = 0; index < log.count; index++) {
        struct path path = wal_segment_path(scratch_folder(), log.segments[index]);
        read_all(wal_reader_open_segment(path.text, &error), log.segments[index].lsn - 1, false);
        REQUIRE_OK(path_remove(path.text, &error), error);
    }
    buffer_release(&log.bytes);
}

static void describe_frame(struct buffer *input, unsigned control, unsigned flags, uint64_t lsn,
                           struct slice payload) {
    field_append(input, 1, control);
    field_append(input, 2, flags);
    field_append(input, 2, payload.length);
    field_append(input, 4, payload.length);
    field_append(input, 8, lsn);
    field_append(input, 8, lsn - 1);
    field_append(input, 4, payload.length > 0 && (flags & FRAME_UNFINISHED) == 0);
    buffer_append(input, payload);
}

// Each seed has one frame more than the one before.
static void seed(const struct seed_sink *sink) {
    char bytes[UNIT_HEADER_SIZE + REPLICATION_POSITION_SIZE + 4] = {0};
    struct slice unit = slice_of(bytes, sizeof bytes);
    unit_header_encode(&(struct unit_header){.length = sizeof bytes - UNIT_HEADER_SIZE,
                                             .has_replication_position = true},
                       bytes);
    const struct {
        unsigned control;
        unsigned flags;
        uint64_t lsn;
        struct slice payload;
    } frames[] = {
        {0, 0, 1, unit},
        {ALIGN | COMPRESS, FRAME_COMPRESSED, 2, unit},
        {0, FRAME_UNFINISHED, 3, slice_of(bytes, 10)},
        {0, FRAME_CONTINUED, 3, slice_skip(unit, 10)},
        {0, FRAME_SEAL, 4, SLICE("")},
        {NEW_SEGMENT, 0, 4, unit},
        {SPOIL_PAYLOAD, 0, 5, unit},
        {ALIGN, 0, 6, unit},
    };
    struct buffer input = {0};
    field_append(&input, 8, 1);
    field_append(&input, 3, 0);
    for (size_t index = 0; index < COUNT_OF(frames); index++) {
        describe_frame(&input, frames[index].control, frames[index].flags, frames[index].lsn,
                       frames[index].payload);
        seed_add(sink, buffer_slice(&input));
    }
    buffer_release(&input);
}

const struct fuzz_target wal_target = {.name = "wal", .run = run, .seed = seed};
