// Writes one file of a run. LMDB only appends, in transactions that are small enough to cost little
// memory, and the file is written out as it grows, so that no sync of the log queues behind it.
#pragma once

#include "storage/snapshot/environment.h"
#include "storage/snapshot/run_file.h"

// Zeroed, it is closed.
struct file_writer {
    struct file file;
    struct environment environment;
    MDB_dbi tree;
    struct run_file_facts facts; // the owner counts the records
    size_t page_size;
    size_t map_size;
    uint64_t stored_bytes; // about the size of the file
    uint64_t committed_bytes;
    uint64_t written_back;
    unsigned lz4_rest; // parts to store without trying to compress them
    unsigned lz4_failures;
    struct buffer sealed;
};

// Creates a file with a new id. Close the writer also after a failure.
bool file_writer_open(struct file_writer *writer, const char *directory, struct error *error);
// Names must ascend, and `raw` has at most PART_MAX_LENGTH bytes.
bool file_writer_append(struct file_writer *writer, const struct part_name *name, struct slice raw,
                        struct error *error);
// Completes `facts`, and syncs the file but not its folder.
bool file_writer_finish(struct file_writer *writer, struct error *error);
// Deletes the file, unless it is finished.
void file_writer_close(struct file_writer *writer);

// The bytes that a value for `length` raw bytes leaves unused in its last page.
size_t file_writer_waste(const struct file_writer *writer, size_t length);
