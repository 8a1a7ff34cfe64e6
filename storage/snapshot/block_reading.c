#include "storage/snapshot/block_reading.h"

bool block_fail_malformed(const struct run_file *file, struct error *error) {
    return error_set(error, ERROR_DAMAGED, "%s: a block is malformed",
                     run_file_path(shelf_directory(file->shelf), file->facts.id).text);
}

// All parts but the last are full, so that and the first tell whether one record fills the block.
static bool load_head(struct loaded_block *block, struct file_map *map,
                      const struct block_span *span, struct error *error) {
    struct block_span last = {.index = span->next_index - 1, .next_index = span->next_index};
    struct block_span first = {.index = span->index, .next_index = span->index + 1};
    if (!file_map_read(map, &last, ACCESS_RANDOM, &block->bytes, error)) {
        return false;
    }
    uint64_t after_first = (last.index - first.next_index) * PART_MAX_LENGTH + block->bytes.length;
    if (!file_map_read(map, &first, ACCESS_RANDOM, &block->bytes, error)) {
        return false;
    }
    struct record record;
    struct slice rest = buffer_slice(&block->bytes);
    block->is_head_only =
        record_take_head(&rest, &record) && record_body_size(&record) == rest.length + after_first;
    return true;
}

bool block_load(struct loaded_block *block, struct file_map *map, const struct block_span *span,
                enum access_pattern pattern, enum read_depth depth, struct error *error) {
    block->is_head_only = false;
    bool ok = (depth == READ_WHOLE || span->next_index == span->index + 1 ||
               load_head(block, map, span, error)) &&
              (block->is_head_only || file_map_read(map, span, pattern, &block->bytes, error));
    block->rest = buffer_slice(&block->bytes);
    return ok;
}

bool block_find_blob(const struct run_file *file, struct record *record, struct error *error) {
    for (size_t index = 0; index < file->blob_count; index++) {
        struct run_file *blob = file->blobs[index].file;
        if (blob->facts.id == record->blob_id && blob->facts.raw_bytes == record->payload.length) {
            record->blob = blob;
            return true;
        }
    }
    return block_fail_malformed(file, error);
}

bool run_file_read_blob(struct run_file *blob, struct buffer *payload, struct error *error) {
    struct file_map *map = run_file_begin_read(blob, error);
    if (map == NULL) {
        return false;
    }
    struct block_span span;
    bool ok = (file_map_seek(map, FIRST_PLACE, &span) || block_fail_malformed(blob, error)) &&
              file_map_read(map, &span, ACCESS_IN_ORDER, payload, error) &&
              (payload->length == blob->facts.raw_bytes || block_fail_malformed(blob, error));
    run_file_end_read(blob);
    return ok;
}
