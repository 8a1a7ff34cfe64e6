#include "storage/wal/segment_writer.h"

#include <lz4.h>

#include "engine/base/checksum.h"
#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "storage/wal/segment_reader.h"

enum {
    ZERO_MARGIN = 64 * 1024,
    ZERO_STEP = 640 * 1024, // so that fewer than one in a hundred syncs has zeros to write
};

bool segment_writer_prepare(struct segment_writer *writer, const char *directory,
                            const struct store_id *id, struct wal_file name, struct error *error) {
    *writer = (struct segment_writer){
        .name = name,
        .offset = WAL_BLOCK_SIZE,
        .allocated = WAL_BLOCK_SIZE,
        .next_lsn = name.lsn,
    };
    struct segment_header header = {
        .id = *id,
        .sequence = name.sequence,
        .first_lsn = name.lsn,
        .time = clock_unix_milliseconds(),
        .version = FORMAT_VERSION,
    };
    if (!entropy_fill(&header.salt, sizeof header.salt, error)) {
        return false;
    }
    char block[WAL_BLOCK_SIZE] = {0};
    segment_header_encode(&header, block, &writer->seed);
    struct path path = wal_segment_path(directory, name);
    struct path temporary = path_temporary(path.text);
    if (!file_open(&writer->file, temporary.text, FILE_REPLACE, error) ||
        !file_write_at(&writer->file, 0, slice_of(block, sizeof block), error)) {
        file_abandon(&writer->file);
        return false;
    }
    return true;
}

bool segment_writer_publish(struct segment_writer *writer, const char *directory,
                            struct error *error) {
    struct path path = wal_segment_path(directory, writer->name);
    return file_publish(&writer->file, path.text, error);
}

bool segment_writer_reopen(struct segment_writer *writer, const char *directory,
                           struct wal_file name, uint64_t offset, uint64_t next_lsn,
                           struct error *error) {
    struct path path = wal_segment_path(directory, name);
    struct segment_reader reader;
    bool readable = segment_reader_open(&reader, path.text, error);
    *writer = (struct segment_writer){
        .name = name, .seed = reader.seed, .offset = wal_align(offset), .next_lsn = next_lsn};
    segment_reader_close(&reader);
    uint64_t size = 0;
    if (!readable || !file_open(&writer->file, path.text, FILE_UPDATE, error) ||
        !file_size(&writer->file, &size, error)) {
        return false;
    }
    // A file that ends inside a block cannot grow without that block being written again.
    writer->allocated = writer->offset;
    writer->is_frozen = size < writer->offset || reader.header.version != FORMAT_VERSION;
    return (size <= writer->offset || segment_writer_trim(writer, error)) &&
           file_sync(&writer->file, error);
}

void segment_writer_close(struct segment_writer *writer) {
    file_close(&writer->file);
    buffer_release(&writer->frames);
}

static void build_frame(struct segment_writer *writer, struct frame_header header,
                        struct slice payload) {
    uint64_t offset = writer->offset + writer->frames.length;
    char *frame = buffer_reserve(&writer->frames, FRAME_HEADER_SIZE + payload.length);
    char *stored = frame + FRAME_HEADER_SIZE;
    int length = (int)payload.length;
    // With less room than the payload takes, lz4 gives up on what does not shrink.
    int compressed =
        length > 0 ? LZ4_compress_default(payload.data, stored, length, length - 1) : 0;
    if (compressed > 0) {
        header.flags |= FRAME_COMPRESSED;
    } else {
        memcpy(stored, payload.data, payload.length);
    }
    header.raw_length = (uint32_t)length;
    header.stored_length = (uint32_t)(compressed > 0 ? compressed : length);
    header.payload_crc = checksum_crc32c(0, slice_of(stored, header.stored_length));
    header.first_lsn = writer->next_lsn;
    header.time = clock_unix_milliseconds();
    frame_header_encode(&header, writer->seed, offset, frame);
    writer->frames.length += FRAME_HEADER_SIZE + header.stored_length;
    writer->next_lsn += header.unit_count;
}

static uint64_t unit_size_at(struct slice units, size_t offset) {
    return UNIT_HEADER_SIZE + unit_header_decode(units.data + offset).length;
}

// These two fill in the header, and return how many bytes the frame takes.
static size_t take_fragment(struct segment_writer *writer, struct slice units,
                            struct frame_header *header) {
    if (writer->unit_left > 0) {
        header->flags |= FRAME_CONTINUED;
    } else {
        writer->unit_left = unit_size_at(units, 0);
    }
    size_t length = size_min(writer->unit_left, FRAME_MAX_PAYLOAD);
    writer->unit_left -= length;
    header->flags |= writer->unit_left > 0 ? FRAME_UNFINISHED : 0;
    header->unit_count = writer->unit_left == 0;
    return length;
}

static size_t take_whole_units(struct slice units, struct frame_header *header) {
    size_t length = 0;
    while (length < units.length && length + unit_size_at(units, length) <= FRAME_MAX_PAYLOAD) {
        length += unit_size_at(units, length);
        header->unit_count++;
    }
    return length;
}

void segment_writer_add_frame(struct segment_writer *writer, struct slice *units,
                              uint64_t synced_lsn) {
    struct frame_header header = {.synced_lsn = synced_lsn};
    size_t length = writer->unit_left == 0 ? take_whole_units(*units, &header) : 0;
    if (length == 0) {
        length = take_fragment(writer, *units, &header);
    }
    build_frame(writer, header, slice_of(units->data, length));
    *units = slice_skip(*units, length);
}

void segment_writer_add_empty_frame(struct segment_writer *writer, uint32_t flags,
                                    uint64_t synced_lsn) {
    build_frame(writer, (struct frame_header){.flags = flags, .synced_lsn = synced_lsn}, SLICE(""));
}

bool segment_writer_flush(struct segment_writer *writer, struct error *error) {
    uint64_t end = writer->offset + writer->frames.length;
    // This keeps the size at whole blocks, and spares the kernel reading the rest of the last one.
    size_t padding = wal_align(end) - end;
    memset(buffer_reserve(&writer->frames, padding), 0, padding);
    struct slice bytes = slice_of(writer->frames.data, writer->frames.length + padding);
    if (!file_write_at(&writer->file, writer->offset, bytes, error)) {
        return false;
    }
    writer->offset = end;
    writer->allocated = size_max(writer->allocated, end + padding);
    writer->frames.length = 0;
    return true;
}

uint64_t segment_writer_align(struct segment_writer *writer) {
    uint64_t padding = wal_align(writer->offset) - writer->offset;
    writer->offset += padding;
    return padding;
}

uint64_t segment_writer_room(const struct segment_writer *writer) {
    return writer->allocated > writer->offset ? writer->allocated - writer->offset : 0;
}

bool segment_writer_make_room(struct segment_writer *writer, uint64_t room, struct error *error) {
    uint64_t start = writer->allocated;
    uint64_t end = wal_align(writer->offset + room);
    if (end <= start) {
        return true;
    }
    if (!file_allocate(&writer->file, start, end - start, error)) {
        // A failed allocation keeps what it got, which may be all that was left of the disk.
        struct error ignored;
        (void)file_truncate(&writer->file, start, &ignored);
        return false;
    }
    writer->allocated = end;
    return true;
}

void segment_writer_zero_ahead(struct segment_writer *writer) {
    static const char zeros[WAL_BLOCK_SIZE];
    if (writer->zeroed >= writer->offset + ZERO_MARGIN) {
        return;
    }
    uint64_t end = size_min(writer->offset + ZERO_STEP, writer->allocated);
    struct error ignored; // the blocks read as zeros either way
    // The kernel would cache a larger write in one piece, and each frame would dirty all of that.
    for (writer->zeroed = size_max(writer->zeroed, writer->offset); writer->zeroed < end;) {
        (void)file_write_at(&writer->file, writer->zeroed, slice_of(zeros, sizeof zeros), &ignored);
        writer->zeroed += sizeof zeros;
    }
}

bool segment_writer_trim(struct segment_writer *writer, struct error *error) {
    writer->allocated = wal_align(writer->offset);
    return file_truncate(&writer->file, writer->allocated, error);
}
