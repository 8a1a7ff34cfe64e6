// Looks keys up in one run. It keeps the last block, so keys that are asked for in order cost
// little.
#pragma once

#include "storage/snapshot/block_reading.h"
#include "storage/snapshot/run.h"

// Zeroed, it is ready.
struct run_lookup {
    bool has_block;
    uint64_t file_id;
    size_t block_index;
    struct loaded_block block;
};

// The record is valid until the next call.
bool run_lookup_find(struct run_lookup *lookup, const struct run *run, struct place place,
                     struct slice key, enum read_depth depth, struct record *record, bool *found,
                     struct error *error);
// Frees the block if it is a large one.
void run_lookup_shrink(struct run_lookup *lookup);
void run_lookup_release(struct run_lookup *lookup);
