// A run is a series of records in order, with at most one for each key. It is cut into files, whose
// ranges of places ascend and do not overlap.
#pragma once

#include "storage/snapshot/shelf.h"

// The part of a file that counts. A merge that has taken over a file's first records raises `low`.
struct extent {
    struct run_file *file; // held; NULL once a reader has let go of it
    struct place low;
    struct place high;
};

// Zeroed, it is empty.
struct run {
    uint64_t number; // higher for a newer run; it holds for as long as the snapshot is open
    struct extent *extents;
    size_t count;
};

struct run run_copy(const struct run *run);
void run_release(struct run *run);
// Takes over the hold on the extent's file.
void run_insert(struct run *run, size_t index, struct extent extent);
void run_remove(struct run *run, size_t index);
// The index of the first extent that does not end before `place`, or the count.
size_t run_search(const struct run *run, struct place place);

struct run_size {
    uint64_t bytes;     // on the disk, with the blobs
    uint64_t raw_bytes; // without them
    uint64_t blob_raw_bytes;
    uint64_t records;
};

struct run_size runs_measure(const struct run *runs, size_t count);

// Goes through the files of some runs, and their blobs. Set the first two fields and zero the rest.
struct file_walk {
    const struct run *runs;
    size_t run_count;
    size_t run;
    size_t extent;
    size_t blob;
};

// NULL after the last. A blob may come twice.
struct run_file *file_walk_next(struct file_walk *walk);
