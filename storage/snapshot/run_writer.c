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
    BLOBS_PER_FILE_SIZE = 4, // a payload of this share of a file's size becomes a blob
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
    struct slice payload = record->has_blob ? SLICE("") : record->payload;
    size_t before = writer->block.length;
    facts->records++;
    if (before + record_size_bound(record) <= PART_MAX_LENGTH) {
        record_append_head(&writer->block, record);
        buffer_append(&writer->block, payload);
        buffer_append(&writer->block, record->commands);
        facts->raw_bytes += writer->block.length - before;
        return true;
    }
    struct buffer head = {0};
    record_append_head(&head, record);
    facts->raw_bytes += head.length + record_body_size(record);
    bool ok = append(writer, buffer_slice(&head), error) && append(writer, payload, error) &&
              append(writer, record->commands, error);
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

static bool add(struct run_writer *writer, const struct record *record, struct error *error) {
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
    if (record->has_blob) {
        run_file_hold(record->blob);
        buffer_append(&writer->blobs,
                      slice_of(&(struct blob_use){record->blob, place}, sizeof(struct blob_use)));
    }
    return append_record(writer, record, error);
}

// The caller holds the result, which is NULL on failure.
static struct run_file *write_blob(const struct run_writer *writer, struct slice payload,
                                   struct error *error) {
    struct run_writer blob = {.shelf = writer->shelf, .worker = writer->worker};
    bool ok = file_writer_open(&blob.file, shelf_directory(writer->shelf), error) &&
              append(&blob, payload, error) && end_block(&blob, error) &&
              file_writer_finish(&blob.file, error);
    blob.file.facts.raw_bytes = payload.length;
    struct run_file *file = ok ? shelf_add(writer->shelf, &blob.file.facts) : NULL;
    run_writer_release(&blob);
    return file;
}

bool run_writer_add(struct run_writer *writer, const struct record *record, struct error *error) {
    if (record->has_blob ||
        record->payload.length < size_max(writer->file_size / BLOBS_PER_FILE_SIZE, BLOCK_SIZE)) {
        return add(writer, record, error);
    }
    struct record reference = *record;
    reference.blob = write_blob(writer, record->payload, error);
    if (reference.blob == NULL) {
        return false;
    }
    reference.has_blob = true;
    reference.blob_id = reference.blob->facts.id;
    bool ok = add(writer, &reference, error);
    run_file_release(reference.blob);
    return ok;
}

// Hands them to `file`, or with NULL lets go of them.
static void pass_on_blobs(struct run_writer *writer, struct run_file *file) {
    const struct blob_use *blobs = (const void *)writer->blobs.data;
    for (size_t index = 0; index < writer->blobs.length / sizeof *blobs; index++) {
        if (file != NULL) {
            run_file_add_blob(file, blobs[index]);
        } else {
            run_file_release(blobs[index].file);
        }
    }
    buffer_release(&writer->blobs);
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
    pass_on_blobs(writer, file);
    run_insert(&writer->run, writer->run.count, (struct extent){file, writer->low, writer->last});
    file_writer_close(&writer->file);
    return true;
}

void run_writer_release(struct run_writer *writer) {
    file_writer_close(&writer->file);
    pass_on_blobs(writer, NULL);
    run_release(&writer->run);
    buffer_release(&writer->marks);
    buffer_release(&writer->block);
}
