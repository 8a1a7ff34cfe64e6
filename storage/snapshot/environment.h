// The calls to LMDB that the writer and the reader of a run's file share.
#pragma once

#include <lmdb.h>

#include "storage/snapshot/block.h"
#include "storage/system/file.h"

struct part {
    struct part_name name;
    struct slice stored; // in the map
};

// An LMDB environment, with where each value lies in its map. Zeroed, it is closed.
struct environment {
    MDB_env *handle;
    MDB_txn *transaction;
    struct part *parts;
    size_t part_count;
};

// Opens the file without a lock file, for reading or, with `flags` 0, for writing.
bool environment_open(struct environment *environment, const struct file *file, unsigned flags,
                      size_t map_size, struct error *error);
// Begins a transaction that reads, and fills `parts`. LMDB's own pages are not touched again.
bool environment_list_parts(struct environment *environment, const struct file *file,
                            struct error *error);
// Ends LMDB's map and its descriptor, and keeps `parts`.
void environment_close_handle(struct environment *environment);
void environment_close(struct environment *environment);
// Passes for MDB_SUCCESS, and else names the file.
bool environment_check(const struct file *file, int code, struct error *error);
