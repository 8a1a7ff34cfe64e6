// Looks keys up in one run. It keeps the last block, so keys that are asked for in order cost
// little.
#pragma once

#include "storage/snapshot/run.h"

// Zeroed, it is ready.
struct run_lookup {
    const struct run_file *file; // from which `bytes` are; or NULL
    struct block_span block;
    struct buffer bytes;
};

// The record is valid until the next call.
bool run_lookup_find(struct run_lookup *lookup, const struct run *run, struct place place,
                     struct slice key, struct record *record, bool *found, struct error *error);
// Frees the block if it is a large one.
void run_lookup_shrink(struct run_lookup *lookup);
void run_lookup_release(struct run_lookup *lookup);

// For a block that passed its checksum and still makes no sense. Sets ERROR_DAMAGED.
bool run_file_fail_malformed(const struct run_file *file, struct error *error);
