// Several runs read as one: in order, and of each key only the newest record.
#pragma once

#include "storage/snapshot/run_cursor.h"

struct overlay {
    struct run_cursor *cursors; // newest first
    struct run_cursor **queue;  // by place, and then newest first
    size_t count;
    // Makes a second record of a key an error, for runs that hold the batches of one source.
    bool refuses_twins;

    struct place place;      // of the last record returned
    struct buffer seen_keys; // at that place, each after its length
    bool must_advance;
};

// The runs are newest first, and must outlive it. See run_cursor.h for `consumes`.
struct overlay overlay_open(struct run *runs, size_t count, const struct hash_seed *seed,
                            bool consumes);
void overlay_close(struct overlay *overlay);

// Call it before the first overlay_next.
bool overlay_seek(struct overlay *overlay, struct place place, struct error *error);
// Sets `record` to the next one, or to NULL if there is none up to the place `last`. It is
// valid until the next call.
bool overlay_next(struct overlay *overlay, struct place last, const struct record **record,
                  struct error *error);
// Raw bytes, so far.
uint64_t overlay_read_bytes(const struct overlay *overlay);
