#include "storage/snapshot/run_writer.h"

#include "engine/base/memory.h"
#include "storage/snapshot/filter.h"

// Records at one place stay in one block, so a lookup reads only one in each run.

enum {
    BLOCK_SIZE = 16 * 1024,
    // A block grows up to this while more than its share of it would be padding.
    LARGEST_BLOCK = 64 * 1024,
    SHARE_OF_PADDING = 16,
    // These two end a file early. They bound the index and the filter of data that packs well.
    MOST_RAW_BYTES_PER_BYTE = 4,
    LEAST_BYTES_PER_RECORD = 64,
};

static bool is_open(const struct run_writer *writer) {
    return writer->file.file.path != NULL;
}

static bool emit_part(struct run_writer *writer, struct error *error) {
    bool ok = worker_may_go_on(writer->worker, error) &&
              file_writer_append(&writer->file, &writer->name, buffer_slice(&writer->block), error);
    writer->name.number++;
    writer->block.length = 0;
    return ok;
}

static bool end_block(struct run_writer *writer, struct error *error) {
    bool ok = writer->block.length == 0 || emit_part(writer, error);
    writer->name.number = 0;
    return ok;
}

// Leaves at least one byte in the block, so that a block with parts is never empty.
static bool append(struct run_writer *writer, struct slice bytes, struct error *error) {
    while (writer->block.length + bytes.length > PART_MAX_LENGTH) {
        size_t length = PART_MAX_LENGTH - writer->block.length;
        buffer_append(&writer->block, slice_of(bytes.data, length));
        bytes = slice_skip(bytes, length);
        if (!emit_part(writer, error)) {
            return false;
        }
    }
    buffer_append(&writer->block, bytes);
    return true;
}

static bool append_record(struct run_writer *writer, const struct record *record,
                          struct error *error) {
    struct run_file_facts *facts = &writer->file.facts;
    size_t before = writer->block.length;
    facts->records++;
    if (before + record_size_bound(record) <= PART_MAX_LENGTH) {
        record_append_head(&writer->block, record);
        buffer_append(&writer->block, record->payload);
        facts->raw_bytes += writer->block.length - before;
        return true;
    }
    struct buffer head = {0};
    record_append_head(&head, record);
    facts->raw_bytes += head.length + record->payload.length;
    bool ok = append(writer, buffer_slice(&head), error) && append(writer, record->payload, error);
    buffer_release(&head);
    return ok;
}

static bool block_is_full(const struct run_writer *writer, const struct record *next) {
    size_t length = writer->block.length;
    size_t grown = length + record_size_bound(next) + PART_HEADER_SIZE + LMDB_VALUE_OVERHEAD;
    size_t size = size_max(BLOCK_SIZE, 2 * writer->file.page_size);
    return next->place.table != writer->last.table || writer->name.number > 0 ||
           (grown > size && (grown > LARGEST_BLOCK || file_writer_waste(&writer->file, length) <=
                                                          length / SHARE_OF_PADDING));
}

bool run_writer_is_full(const struct run_writer *writer, struct place place) {
    const struct file_writer *file = &writer->file;
    return (file->stored_bytes >= writer->file_size ||
            file->facts.raw_bytes / MOST_RAW_BYTES_PER_BYTE >= writer->file_size ||
            file->facts.records * LEAST_BYTES_PER_RECORD >= writer->file_size) &&
           !place_equal(place, writer->last);
}

bool run_writer_add(struct run_writer *writer, const struct record *record, struct error *error) {
    struct place place = record->place;
    if (run_writer_is_full(writer, place) && !run_writer_finish(writer, error)) {
        return false;
    }
    if (!is_open(writer)) {
        writer->low = place;
        if (!file_writer_open(&writer->file, shelf_directory(writer->shelf), error)) {
            return false;
        }
    } else if (!place_equal(place, writer->last) && block_is_full(writer, record) &&
               !end_block(writer, error)) {
        return false;
    }
    if (writer->block.length == 0) {
        writer->name = (struct part_name){.table = place.table, .first_rank = place.rank};
    }
    writer->name.last_rank = place.rank;
    writer->last = place;
    uint64_t mark = filter_mark(place);
    buffer_append(&writer->marks, slice_of(&mark, sizeof mark));
    return append_record(writer, record, error);
}

static bool write_filter(struct run_writer *writer, struct error *error) {
    struct buffer filter = {0};
    filter_build(&filter, (const void *)writer->marks.data,
                 writer->marks.length / sizeof(uint64_t));
    writer->marks.length = 0;
    writer->name = (struct part_name){.table = FILTER_TABLE};
    bool ok = append(writer, buffer_slice(&filter), error) && end_block(writer, error);
    buffer_release(&filter);
    return ok;
}

bool run_writer_finish(struct run_writer *writer, struct error *error) {
    if (!is_open(writer)) {
        return true;
    }
    if (!end_block(writer, error) || !write_filter(writer, error) ||
        !file_writer_finish(&writer->file, error)) {
        return false;
    }
    struct run_file *file = shelf_add(writer->shelf, &writer->file.facts);
    run_insert(&writer->run, writer->run.count, (struct extent){file, writer->low, writer->last});
    file_writer_close(&writer->file);
    return true;
}

void run_writer_release(struct run_writer *writer) {
    file_writer_close(&writer->file);
    run_release(&writer->run);
    buffer_release(&writer->marks);
    buffer_release(&writer->block);
}
