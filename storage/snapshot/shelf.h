// The run files of one snapshot: who still needs each, which are mapped, and when one may be
// deleted. Any thread may call any function.
//
// Invariants:
//  1. A file is deleted only when nobody holds it, and no manifest that may be on the disk lists
//  it.
//  2. Only shelf_tidy deletes, as that can take long.
//  3. Idle maps are closed to stay within a share of the limits on descriptors and address space,
//     unless the shelf is pinned.
#pragma once

#include <stdatomic.h>

#include "storage/snapshot/file_map.h"

struct shelf;

// A blob is a file of the same form whose only block is one payload.
struct blob_use {
    struct run_file *file;
    struct place place; // of the record that refers to it
};

// Only the first three fields are for other modules.
struct run_file {
    struct run_file_facts facts;
    struct blob_use *blobs; // held for as long as this file exists
    size_t blob_count;
    struct shelf *shelf;
    struct run_file *next;
    atomic_size_t holders;
    // Under the shelf's lock.
    uint64_t edition; // of the last manifest that listed it, or 0
    struct file_map *map;
    size_t readers;
    uint64_t last_use;
};

// A pinned shelf keeps every map open, for a reader whose files another process may delete.
struct shelf *shelf_create(const char *directory, bool is_pinned);
// Tidies first. Nobody may hold a file.
void shelf_destroy(struct shelf *shelf);
const char *shelf_directory(const struct shelf *shelf);

// The caller holds the result.
struct run_file *shelf_add(struct shelf *shelf, const struct run_file_facts *facts);
// The same, unless a file with that id is there: two records may refer to one blob.
struct run_file *shelf_obtain(struct shelf *shelf, const struct run_file_facts *facts);
// Takes over the hold on the blob. No other thread may know `file` yet.
void run_file_add_blob(struct run_file *file, struct blob_use blob);
// For one who holds it already.
void run_file_hold(struct run_file *file);
void run_file_release(struct run_file *file);

// Manifests are numbered from 1 as they are written. The first says that this one is about to take
// the manifest's name and lists the file, and the second that no earlier one can come back.
void run_file_note_listed(struct run_file *file, uint64_t edition);
void shelf_note_durable(struct shelf *shelf, uint64_t edition);

// The map stays open until run_file_end_read. NULL on failure.
struct file_map *run_file_begin_read(struct run_file *file, struct error *error);
void run_file_end_read(struct run_file *file);

// Deletes what may be deleted.
void shelf_tidy(struct shelf *shelf);
void shelf_close_idle_maps(struct shelf *shelf);
// Whether those two have anything to do.
bool shelf_has_litter(const struct shelf *shelf);
bool shelf_has_maps(const struct shelf *shelf);
// Of all its files on the disk.
uint64_t shelf_bytes(const struct shelf *shelf);
