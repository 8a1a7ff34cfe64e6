// Finds valid frames in one segment file. It does not judge what a missing frame means.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"
#include "storage/wal/format.h"

// Zeroed, it is closed.
struct segment_reader {
    struct file file;
    struct segment_header header;
    uint32_t seed;
    struct buffer window; // the file's bytes from `window_offset`
    uint64_t window_offset;
    struct error obstacle; // ERROR_DAMAGED if the window ends at a block that cannot be read
    struct buffer inflated;
};

struct frame {
    struct frame_header header;
    uint64_t offset;
    uint64_t end;
    struct slice stored; // valid until the next read
};

// What follows the last good frame.
struct segment_remainder {
    uint64_t data_end;          // past the last byte that is not zero
    uint64_t synced_lsn;        // the highest that any frame header there records
    uint64_t unreadable_offset; // of the first block that cannot be read, or UINT64_MAX
    struct error unreadable;    // why
};

// Checks the header. Close the reader also after a failure.
bool segment_reader_open(struct segment_reader *reader, const char *path, struct error *error);
void segment_reader_close(struct segment_reader *reader);

// Looks for a frame with both checksums right at `offset`, then at the start of the next block. One
// that cannot be read is not found.
bool segment_reader_frame(struct segment_reader *reader, uint64_t offset, struct frame *frame,
                          bool *found, struct error *error);
// The frame's payload, decompressed. Valid until the next read.
bool segment_reader_payload(struct segment_reader *reader, const struct frame *frame,
                            struct slice *payload, struct error *error);
// Searches every readable byte from `offset` to the end of the file.
bool segment_reader_survey(struct segment_reader *reader, uint64_t offset,
                           struct segment_remainder *remainder, struct error *error);
