// Packs records into blocks, and blocks into the files of a new run.
#pragma once

#include "storage/snapshot/file_writer.h"
#include "storage/snapshot/run.h"
#include "storage/system/worker.h"

// The owner sets the first three fields and zeroes the rest.
struct run_writer {
    struct shelf *shelf;
    uint64_t file_size;          // at which a file ends
    const struct worker *worker; // may be NULL

    struct run run; // the files that are finished
    struct file_writer file;
    struct place low; // of that file
    struct place last;
    struct buffer marks; // for its filter
    struct buffer blobs; // of `struct blob_use`, which its records refer to; held
    struct buffer block; // what is not in a part yet
    struct part_name name;
};

// Places must not descend.
bool run_writer_add(struct run_writer *writer, const struct record *record, struct error *error);
// Whether a record at this place would start another file.
bool run_writer_is_full(const struct run_writer *writer, struct place place);
// Ends the file, if one is open.
bool run_writer_finish(struct run_writer *writer, struct error *error);
// Also lets go of `run`, unless the owner has taken that and zeroed it.
void run_writer_release(struct run_writer *writer);
