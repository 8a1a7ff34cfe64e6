// Takes the records out of a file's blocks, and the payload out of a blob.
#pragma once

#include "storage/snapshot/shelf.h"

enum read_depth {
    READ_HEAD, // a record that is larger than a part may come without its body
    READ_WHOLE,
};

// Zeroed, it is ready. Release `bytes`.
struct loaded_block {
    struct buffer bytes;
    bool is_head_only; // it has one record, and `bytes` are only the start of that
    struct slice rest; // what has not been taken yet
};

bool block_load(struct loaded_block *block, struct file_map *map, const struct block_span *span,
                enum access_pattern pattern, enum read_depth depth, struct error *error);
// For a block that passed its checksum and still makes no sense. Sets ERROR_DAMAGED.
bool block_fail_malformed(const struct run_file *file, struct error *error);
// The slow path of block_take_record.
bool block_find_blob(const struct run_file *file, struct record *record, struct error *error);

// Sets all but the record's place.
static inline bool block_take_record(struct loaded_block *block, const struct run_file *file,
                                     struct record *record, struct error *error) {
    if (!(block->is_head_only ? record_take_head : record_take)(&block->rest, record)) {
        return block_fail_malformed(file, error);
    }
    if (block->is_head_only) {
        block->rest.length = 0;
    }
    return !record->has_blob || block_find_blob(file, record, error);
}

// Replaces the content of `payload`.
bool run_file_read_blob(struct run_file *blob, struct buffer *payload, struct error *error);
