// A piece is an ordinary segment file whose frames follow each other with no padding. Frames move
// between segments and pieces as they are, compressed; only the checksum of each header is new,
// because it covers the frame's place.
#pragma once

#include "storage/archive/names.h"
#include "storage/wal/segment_reader.h"

// Goes through the frames of a segment for as long as each is sound and follows from the last.
struct frame_walk {
    struct segment_reader reader;
    uint64_t offset;
    uint64_t next_lsn;
    bool is_inside_unit;
    bool is_sealed;
};

// Close it also after a failure.
bool frame_walk_open(struct frame_walk *walk, const char *path, struct error *error);
// Goes to a place between two units, where it has been before, and reads afresh from there.
void frame_walk_seek(struct frame_walk *walk, uint64_t offset, uint64_t next_lsn);
bool frame_walk_next(struct frame_walk *walk, struct frame *frame, bool *found,
                     struct error *error);
void frame_walk_close(struct frame_walk *walk);

// Set `file` and `header`, and zero the rest. The first frame decides the header's first LSN.
struct piece_writer {
    const struct file *file;
    struct segment_header header;
    uint32_t seed;
    uint64_t size;     // of the whole units so far; 0 before the first
    uint64_t last_lsn; // of those
    // In the segment that was copied: the frames in which the first and the last whole unit start.
    uint64_t first_source;
    uint64_t last_source;
    uint64_t open_source; // the same for a unit that is not whole yet
    uint64_t written;
    struct buffer pending;
};

// Copies frames with units after `after`, up to `last`. It stops early at the end of the walk, or
// between two units once the piece has `size_limit` bytes. The walk is left after the last whole
// unit that was copied.
bool piece_writer_copy(struct piece_writer *writer, struct frame_walk *walk, uint64_t after,
                       uint64_t last, uint64_t size_limit, struct error *error);
// After that, if there are units: fills in their LSNs and times, and the mark of the end.
bool piece_writer_describe(const struct piece_writer *writer, struct frame_walk *walk,
                           struct archive_file *file, struct error *error);
// Appends the units after `after` from the fetched piece at `path`, which must be what `file` says.
bool piece_writer_copy_piece(struct piece_writer *writer, const char *path,
                             const struct archive_file *file, uint64_t after, struct error *error);
// Writes the rest out, and frees the writer. Call it also after a failure, which `ok` passes on.
bool piece_writer_finish(struct piece_writer *writer, bool ok, struct error *error);

// Sets the size and the checksum. Unless it is NULL, `is_whole_rdb` says whether the file ends in
// the right checksum of an RDB.
bool archive_file_measure(struct archive_file *file, const struct file *content, bool *is_whole_rdb,
                          struct error *error);
