#include "storage/archive/piece.h"

#include <inttypes.h>

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "engine/codec/rdb_format.h"

enum {
    CHUNK_SIZE = 256 * 1024
};

// ---- Reading ----

bool frame_walk_open(struct frame_walk *walk, const char *path, struct error *error) {
    *walk = (struct frame_walk){0};
    if (!segment_reader_open(&walk->reader, path, error)) {
        return false;
    }
    walk->offset = segment_first_offset(&walk->reader.header);
    walk->next_lsn = walk->reader.header.first_lsn;
    return true;
}

void frame_walk_seek(struct frame_walk *walk, uint64_t offset, uint64_t next_lsn) {
    walk->reader.window.length = 0;
    walk->reader.obstacle.kind = ERROR_NONE;
    walk->offset = offset;
    walk->next_lsn = next_lsn;
    walk->is_inside_unit = walk->is_sealed = false;
}

bool frame_walk_next(struct frame_walk *walk, struct frame *frame, bool *found,
                     struct error *error) {
    const struct frame_header *header = &frame->header;
    if (!segment_reader_frame(&walk->reader, walk->offset, frame, found, error)) {
        return false;
    }
    // No sync falls inside a unit, so a gap there is a lost fragment.
    *found = *found && header->first_lsn == walk->next_lsn &&
             ((header->flags & FRAME_CONTINUED) != 0) == walk->is_inside_unit &&
             (!walk->is_inside_unit || frame->offset == walk->offset);
    if (*found) {
        walk->offset = frame->end;
        walk->next_lsn += header->unit_count;
        walk->is_inside_unit = (header->flags & FRAME_UNFINISHED) != 0;
        walk->is_sealed = (header->flags & FRAME_SEAL) != 0;
    }
    return true;
}

void frame_walk_close(struct frame_walk *walk) {
    segment_reader_close(&walk->reader);
}

// ---- Writing ----

static bool flush(struct piece_writer *writer, struct error *error) {
    struct slice bytes = buffer_slice(&writer->pending);
    uint64_t offset = writer->written;
    writer->written += bytes.length;
    writer->pending.length = 0;
    return file_write_at(writer->file, offset, bytes, error);
}

static void begin(struct piece_writer *writer, uint32_t version, uint64_t first_lsn) {
    writer->header.version = version;
    writer->header.first_lsn = first_lsn;
    size_t length = segment_first_offset(&writer->header);
    char *bytes = memset(buffer_extend(&writer->pending, length), 0, length);
    segment_header_encode(&writer->header, bytes, &writer->seed);
}

static bool add_frame(struct piece_writer *writer, const struct frame_walk *walk,
                      const struct frame *frame, struct error *error) {
    if (writer->written + writer->pending.length == 0) {
        begin(writer, walk->reader.header.version, frame->header.first_lsn);
        writer->first_source = frame->offset;
    }
    if ((frame->header.flags & FRAME_CONTINUED) == 0) {
        writer->open_source = frame->offset;
    }
    uint64_t offset = writer->written + writer->pending.length;
    frame_header_encode(&frame->header, writer->seed, offset,
                        buffer_extend(&writer->pending, FRAME_HEADER_SIZE));
    buffer_append(&writer->pending, frame->stored);
    if (!walk->is_inside_unit) {
        writer->size = writer->written + writer->pending.length;
        writer->last_lsn = walk->next_lsn - 1;
        writer->last_source = writer->open_source;
    }
    return writer->pending.length < CHUNK_SIZE || flush(writer, error);
}

bool piece_writer_copy(struct piece_writer *writer, struct frame_walk *walk, uint64_t after,
                       uint64_t last, uint64_t size_limit, struct error *error) {
    uint64_t offset = walk->offset;
    uint64_t next_lsn = walk->next_lsn;
    bool found = true;
    while (found && walk->next_lsn <= last && writer->size < size_limit) {
        struct frame frame;
        if (!frame_walk_next(walk, &frame, &found, error)) {
            return false;
        }
        found = found && walk->next_lsn - 1 <= last;
        uint64_t newest_lsn = walk->is_inside_unit ? walk->next_lsn : walk->next_lsn - 1;
        if (found && frame.header.raw_length > 0 && newest_lsn > after &&
            !add_frame(writer, walk, &frame, error)) {
            return false;
        }
        if (found && !walk->is_inside_unit) {
            offset = walk->offset;
            next_lsn = walk->next_lsn;
        }
    }
    frame_walk_seek(walk, offset, next_lsn);
    return true;
}

// Of the first and the last unit that start in the frame at `offset`.
static bool read_times(struct frame_walk *walk, uint64_t offset, int64_t *first, int64_t *last,
                       struct error *error) {
    struct frame frame;
    struct slice units = SLICE("");
    bool found = false;
    if (!segment_reader_frame(&walk->reader, offset, &frame, &found, error) ||
        (found && !segment_reader_payload(&walk->reader, &frame, &units, error))) {
        return false;
    }
    if (units.length < UNIT_HEADER_SIZE) {
        return error_set(error, ERROR_DAMAGED, "the frame at offset %" PRIu64 " has no unit",
                         offset);
    }
    *first = unit_header_decode(units.data).time;
    while (units.length >= UNIT_HEADER_SIZE) {
        struct unit_header header = unit_header_decode(units.data);
        *last = header.time;
        units = slice_skip(units, size_min(units.length, UNIT_HEADER_SIZE + header.length));
    }
    return true;
}

bool piece_writer_describe(const struct piece_writer *writer, struct frame_walk *walk,
                           struct archive_file *file, struct error *error) {
    int64_t unused = 0;
    file->start.lsn = writer->header.first_lsn - 1;
    file->end = (struct archive_position){writer->last_lsn, walk->reader.seed};
    return (read_times(walk, writer->first_source, &file->first_time, &unused, error) &&
            read_times(walk, writer->last_source, &unused, &file->last_time, error)) ||
           error_prefix(error, "%s", walk->reader.file.path);
}

bool piece_writer_copy_piece(struct piece_writer *writer, const char *path,
                             const struct archive_file *file, uint64_t after, struct error *error) {
    struct frame_walk walk;
    const struct segment_header *header = &walk.reader.header;
    bool ok = frame_walk_open(&walk, path, error) &&
              identity_check_id(&header->id, &writer->header.id, error);
    bool fits = ok && header->first_lsn == file->start.lsn + 1;
    ok = ok && (!fits || piece_writer_copy(writer, &walk, after, file->end.lsn, UINT64_MAX, error));
    frame_walk_close(&walk);
    if (ok && (!fits || writer->last_lsn != file->end.lsn)) {
        ok = error_set(error, ERROR_DAMAGED, "it does not hold LSN %" PRIu64 " to %" PRIu64,
                       file->start.lsn + 1, file->end.lsn);
    }
    return ok || error_prefix(error, "%s", archive_file_name(file).text);
}

// A unit of which only the first fragments were there is cut off again.
bool piece_writer_finish(struct piece_writer *writer, bool ok, struct error *error) {
    ok = ok && flush(writer, error) &&
         (writer->written == writer->size || file_truncate(writer->file, writer->size, error));
    buffer_release(&writer->pending);
    return ok;
}

// ---- Checksums ----

bool archive_file_measure(struct archive_file *file, const struct file *content, bool *is_whole_rdb,
                          struct error *error) {
    char *bytes = memory_allocate(CHUNK_SIZE);
    uint64_t rdb_crc = 0;
    size_t count = CHUNK_SIZE;
    bool ok = true;
    file->crc = 0;
    for (file->size = 0; ok && count == CHUNK_SIZE; file->size += count) {
        ok = file_read_at(content, file->size, bytes, CHUNK_SIZE, &count, error);
        file->crc = checksum_crc32c(file->crc, slice_of(bytes, count));
        rdb_crc = is_whole_rdb != NULL ? checksum_crc64(rdb_crc, slice_of(bytes, count)) : 0;
    }
    memory_free(bytes);
    // This CRC is not inverted, so bytes that end in their own give zero.
    if (is_whole_rdb != NULL) {
        *is_whole_rdb = file->size > RDB_CHECKSUM_WIDTH && rdb_crc == 0;
    }
    return ok;
}
