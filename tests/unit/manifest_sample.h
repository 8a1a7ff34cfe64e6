// A manifest with one of everything, for the unit test and the fuzz target.
#pragma once

#include "storage/snapshot/manifest.h"

// Two databases, of which the first has 5 keys, and two runs of two files with 10 records each.
// One has a blob. The files count as listed, so the shelf never tries to delete them.
static inline struct manifest manifest_sample(struct shelf *shelf) {
    struct manifest manifest = {.meta.moment = {.lsn = 7, .replication = {.known = true}}};
    snapshot_meta_extend(&manifest.meta, 2);
    manifest.meta.databases[0].counts = (struct key_counts){5, 2, 1};
    libraries_add(&manifest.meta.libraries, SLICE("#!lua name=a\n"));
    for (uint64_t id = 0; id < 4; id++) {
        struct run_file_facts facts = {
            .id = id, .size = 12304, .trailer_offset = 12288, .records = 10, .raw_bytes = 100};
        struct extent extent = {shelf_add(shelf, &facts), {0, 10 * id}, {0, 10 * id + 9}};
        run_file_note_listed(extent.file, 1);
        if (id == 0) {
            facts.id = 9;
            facts.records = 0;
            struct blob_use blob = {shelf_add(shelf, &facts), extent.low};
            run_file_note_listed(blob.file, 1);
            run_file_add_blob(extent.file, blob);
        }
        if (id % 2 == 0) {
            manifest_add_run(&manifest, (struct run){0});
        }
        run_insert(&manifest.runs[0], id % 2, extent);
    }
    return manifest;
}
