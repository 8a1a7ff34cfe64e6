// Goes through one run in order. It reads a block only when its first record is asked for, and of a
// large record only the head.
#pragma once

#include "storage/snapshot/block_reading.h"
#include "storage/snapshot/run.h"

// The owner sets the first three fields and zeroes the rest.
struct run_cursor {
    struct run *run;
    const struct hash_seed *seed;
    // Whether to let go of each file that it has passed and that holds only one table.
    bool consumes;

    struct record record; // its place is always set, and is LAST_PLACE at the end
    size_t extent;
    struct block_span block;
    bool is_loaded; // `content` and the rest of `record`
    struct loaded_block content;
    uint64_t read_bytes; // of keys and bodies
};

// Moves to the first record at `place` or after it.
bool run_cursor_seek(struct run_cursor *cursor, struct place place, struct error *error);
// Fills in `record`, which is valid until the cursor moves.
bool run_cursor_load(struct run_cursor *cursor, struct error *error);
// Moves past a record that has been loaded.
bool run_cursor_advance(struct run_cursor *cursor, struct error *error);
void run_cursor_release(struct run_cursor *cursor);
