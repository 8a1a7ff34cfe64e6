#include "storage/wal/segment_reader.h"

#include <lz4.h>

#include "engine/base/checksum.h"
#include "engine/base/memory.h"

enum {
    WINDOW_SIZE = 128 * 1024
};

// The file's bytes from `offset`: at least `length` of them, unless the file ends first or a block
// cannot be read.
static bool look_at(struct segment_reader *reader, uint64_t offset, size_t length,
                    struct slice *bytes, struct error *error) {
    struct buffer *window = &reader->window;
    uint64_t end = reader->window_offset + window->length;
    // A failing disk can take seconds over each try at a bad block.
    bool is_blocked = reader->obstacle.kind == ERROR_DAMAGED && offset <= end;
    if (offset < reader->window_offset || (offset + length > end && !is_blocked)) {
        size_t wanted = size_max(length, WINDOW_SIZE);
        window->length = 0;
        reader->window_offset = offset;
        reader->obstacle.kind = ERROR_NONE;
        if (!file_read_at(&reader->file, offset, buffer_reserve(window, wanted), wanted,
                          &window->length, &reader->obstacle) &&
            reader->obstacle.kind != ERROR_DAMAGED) {
            *error = reader->obstacle;
            return false;
        }
    }
    *bytes = slice_skip(buffer_slice(window), offset - reader->window_offset);
    return true;
}

bool segment_reader_open(struct segment_reader *reader, const char *path, struct error *error) {
    *reader = (struct segment_reader){0};
    char bytes[SEGMENT_HEADER_SIZE];
    size_t length = 0;
    if (!file_open(&reader->file, path, FILE_READ, error) ||
        !file_read_at(&reader->file, 0, bytes, sizeof bytes, &length, error)) {
        return false;
    }
    return segment_header_decode(slice_of(bytes, length), &reader->header, &reader->seed, error) ||
           error_prefix(error, "%s", path);
}

void segment_reader_close(struct segment_reader *reader) {
    file_close(&reader->file);
    buffer_release(&reader->window);
    buffer_release(&reader->inflated);
}

static bool frame_exactly_at(struct segment_reader *reader, uint64_t offset, struct frame *frame,
                             bool *found, struct error *error) {
    struct slice bytes;
    *found = false;
    if (!look_at(reader, offset, FRAME_HEADER_SIZE, &bytes, error)) {
        return false;
    }
    if (bytes.length < FRAME_HEADER_SIZE ||
        !frame_header_decode(bytes.data, reader->seed, offset, &frame->header)) {
        return true;
    }
    size_t length = frame->header.stored_length;
    if (!look_at(reader, offset + FRAME_HEADER_SIZE, length, &bytes, error)) {
        return false;
    }
    frame->offset = offset;
    frame->end = offset + FRAME_HEADER_SIZE + length;
    frame->stored = slice_of(bytes.data, length);
    *found =
        bytes.length >= length && checksum_crc32c(0, frame->stored) == frame->header.payload_crc;
    return true;
}

bool segment_reader_frame(struct segment_reader *reader, uint64_t offset, struct frame *frame,
                          bool *found, struct error *error) {
    if (!frame_exactly_at(reader, offset, frame, found, error)) {
        return false;
    }
    uint64_t aligned = segment_align(&reader->header, offset);
    return *found || aligned == offset || frame_exactly_at(reader, aligned, frame, found, error);
}

bool segment_reader_payload(struct segment_reader *reader, const struct frame *frame,
                            struct slice *payload, struct error *error) {
    int raw_length = (int)frame->header.raw_length;
    int length = (int)frame->stored.length;
    *payload = frame->stored;
    if ((frame->header.flags & FRAME_COMPRESSED) != 0) {
        char *inflated = buffer_reserve(&reader->inflated, (size_t)raw_length);
        length = LZ4_decompress_safe(frame->stored.data, inflated, length, raw_length);
        *payload = slice_of(inflated, (size_t)raw_length);
    }
    return length == raw_length ||
           error_set(error, ERROR_DAMAGED, "a frame does not decompress to its stated length");
}

static size_t length_without_trailing_zeros(struct slice bytes) {
    // Comparing the bytes with themselves, shifted by one, passes over allocated space quickly.
    if (bytes.length > 0 && bytes.data[0] == 0 &&
        memcmp(bytes.data, bytes.data + 1, bytes.length - 1) == 0) {
        return 0;
    }
    while (bytes.length > 0 && bytes.data[bytes.length - 1] == 0) {
        bytes.length--;
    }
    return bytes.length;
}

static void survey_window(const struct segment_reader *reader, struct slice bytes, uint64_t offset,
                          struct segment_remainder *remainder) {
    size_t used = length_without_trailing_zeros(bytes);
    if (used > 0) {
        remainder->data_end = offset + used;
    }
    for (size_t index = 0; index < used && index + FRAME_HEADER_SIZE <= bytes.length; index++) {
        struct frame_header header;
        if (bytes.data[index + FRAME_MARK_OFFSET] == FRAME_MARK[0] &&
            frame_header_decode(bytes.data + index, reader->seed, offset + index, &header) &&
            header.synced_lsn > remainder->synced_lsn) {
            remainder->synced_lsn = header.synced_lsn;
        }
    }
}

bool segment_reader_survey(struct segment_reader *reader, uint64_t offset,
                           struct segment_remainder *remainder, struct error *error) {
    *remainder = (struct segment_remainder){.data_end = offset, .unreadable_offset = UINT64_MAX};
    uint64_t size = 0;
    if (!file_size(&reader->file, &size, error)) {
        return false;
    }
    while (offset < size) {
        struct slice bytes;
        if (!look_at(reader, offset, WINDOW_SIZE, &bytes, error)) {
            return false;
        }
        survey_window(reader, bytes, offset, remainder);
        offset += bytes.length;
        if (reader->obstacle.kind == ERROR_DAMAGED) {
            if (offset < remainder->unreadable_offset) {
                remainder->unreadable_offset = offset;
                remainder->unreadable = reader->obstacle;
            }
            offset = wal_align(offset + 1);
        } else if (bytes.length < WINDOW_SIZE) {
            break;
        } else {
            offset -= FRAME_HEADER_SIZE - 1; // a header may straddle two windows
        }
    }
    return true;
}
