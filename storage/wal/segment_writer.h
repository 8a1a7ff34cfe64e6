// Writes one segment file: cuts units into frames, compresses them, and keeps space allocated.
#pragma once

#include "engine/base/buffer.h"
#include "storage/wal/catalog.h"
#include "storage/wal/format.h"

// Zeroed, it is closed. Close it also after a failure.
struct segment_writer {
    struct file file;
    struct wal_file name;
    uint32_t seed;
    uint64_t offset;    // where `frames` will be written
    uint64_t allocated; // writing up to here cannot fail for lack of space; whole blocks
    uint64_t zeroed;    // up to here, by segment_writer_zero_ahead
    bool is_frozen;     // an earlier run's, and no frame can safely be added to it
    uint64_t next_lsn;
    uint64_t unit_left;   // bytes of a large unit that are not in a frame yet
    struct buffer frames; // built, and not written yet
};

// Makes a segment under a temporary name. A failure here leaves the log as it was.
bool segment_writer_prepare(struct segment_writer *writer, const char *directory,
                            const struct store_id *id, struct wal_file name, struct error *error);
// Makes it part of the log. After a failure here nobody knows whether it is.
bool segment_writer_publish(struct segment_writer *writer, const char *directory,
                            struct error *error);
// Opens the last segment of an earlier run, cuts it after the block of `offset`, and syncs it.
bool segment_writer_reopen(struct segment_writer *writer, const char *directory,
                           struct wal_file name, uint64_t offset, uint64_t next_lsn,
                           struct error *error);
void segment_writer_close(struct segment_writer *writer);

// Builds one frame from the front of `units`, which it shortens.
void segment_writer_add_frame(struct segment_writer *writer, struct slice *units,
                              uint64_t synced_lsn);
void segment_writer_add_empty_frame(struct segment_writer *writer, uint32_t flags,
                                    uint64_t synced_lsn);
// Writes the frames that were built, and zeros to the end of their block. After a failure it may be
// called again.
bool segment_writer_flush(struct segment_writer *writer, struct error *error);
// Call it before a sync, with nothing to flush: later frames start in a fresh block. Returns how
// many bytes it skips.
uint64_t segment_writer_align(struct segment_writer *writer);

uint64_t segment_writer_room(const struct segment_writer *writer);
bool segment_writer_make_room(struct segment_writer *writer, uint64_t room, struct error *error);
// The first write to an allocated block changes the file's metadata, which the sync has to write as
// well. This fills the next blocks with zeros, so that one sync does that for many. Call it only
// right after a sync, when the next frame starts in a fresh block.
void segment_writer_zero_ahead(struct segment_writer *writer);
// Gives the allocated space back.
bool segment_writer_trim(struct segment_writer *writer, struct error *error);
