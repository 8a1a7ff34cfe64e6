#include "storage/snapshot/update.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "storage/snapshot/run_writer.h"
#include "storage/snapshot/snapshot_private.h"

struct stored_blob {
    struct place place;
    uint64_t bytes;
};

struct snapshot_update {
    struct snapshot *snapshot;
    struct run_writer writer;
    uint64_t bytes;
    bool asks_for_merge;

    // To notice which blobs it hides.
    struct buffer blobs; // of `struct stored_blob`, by place
    size_t next_blob;
    uint64_t hidden_bytes;
    uint64_t reused_bytes;
};

static int compare_blobs(const void *left, const void *right) {
    struct place left_place = ((const struct stored_blob *)left)->place;
    struct place right_place = ((const struct stored_blob *)right)->place;
    return place_is_before(right_place, left_place) - place_is_before(left_place, right_place);
}

static void list_blobs(struct snapshot_update *update) {
    struct manifest manifest = snapshot_manifest(update->snapshot);
    struct file_walk walk = {.runs = manifest.runs, .run_count = manifest.run_count};
    buffer_reserve(&update->blobs, 1);
    for (const struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        for (size_t index = 0; index < file->blob_count; index++) {
            struct stored_blob blob = {file->blobs[index].place,
                                       file->blobs[index].file->facts.raw_bytes};
            buffer_append(&update->blobs, slice_of(&blob, sizeof blob));
        }
    }
    manifest_release(&manifest);
    qsort(update->blobs.data, update->blobs.length / sizeof(struct stored_blob),
          sizeof(struct stored_blob), compare_blobs);
}

static void note_hidden_blobs(struct snapshot_update *update, const struct record *record) {
    const struct stored_blob *blobs = (const void *)update->blobs.data;
    for (; update->next_blob < update->blobs.length / sizeof *blobs &&
           !place_is_before(record->place, blobs[update->next_blob].place);
         update->next_blob++) {
        if (record->kind != RECORD_PATCH &&
            place_equal(record->place, blobs[update->next_blob].place)) {
            update->hidden_bytes += blobs[update->next_blob].bytes;
        }
    }
    update->reused_bytes += record->has_blob ? record->payload.length : 0;
}

static void note_flushed_blobs(struct snapshot_update *update, const struct snapshot_meta *before,
                               const struct snapshot_meta *after) {
    const struct stored_blob *blobs = (const void *)update->blobs.data;
    for (size_t index = 0; index < update->blobs.length / sizeof *blobs; index++) {
        uint64_t table = blobs[index].place.table;
        if (snapshot_meta_uses_tables(before, table, table) &&
            !snapshot_meta_uses_tables(after, table, table)) {
            update->hidden_bytes += blobs[index].bytes;
        }
    }
}

struct snapshot_update *snapshot_update_begin(struct snapshot *snapshot, uint64_t memory,
                                              const struct worker *worker) {
    struct snapshot_update *update = memory_allocate(sizeof *update);
    *update = (struct snapshot_update){
        .snapshot = snapshot,
        .writer = {.shelf = snapshot->shelf,
                   .file_size = snapshot_file_size(snapshot, memory),
                   .worker = worker},
    };
    list_blobs(update);
    return update;
}

bool snapshot_update_add(struct snapshot_update *update, const struct record *record,
                         struct error *error) {
    update->bytes += record->key.length + record_body_size(record);
    note_hidden_blobs(update, record);
    return run_writer_add(&update->writer, record, error) ||
           snapshot_blame(update->snapshot, error);
}

void snapshot_update_ask_for_merge(struct snapshot_update *update) {
    update->asks_for_merge = true;
}

bool snapshot_update_commit(struct snapshot_update *update, const struct snapshot_meta *meta,
                            struct error *error) {
    if (!run_writer_finish(&update->writer, error)) {
        return snapshot_blame(update->snapshot, error);
    }
    struct manifest manifest = snapshot_begin_change(update->snapshot);
    note_flushed_blobs(update, &manifest.meta, meta);
    snapshot_meta_release(&manifest.meta);
    manifest.meta = snapshot_meta_copy(meta);
    manifest_add_run(&manifest, update->writer.run);
    update->writer.run = (struct run){0};
    struct snapshot *snapshot = update->snapshot;
    uint64_t number = manifest.last_run_number;
    if (!snapshot_commit_change(snapshot, &manifest, error)) {
        return false;
    }
    snapshot_add_garbage(snapshot, update->hidden_bytes -
                                       size_min(update->hidden_bytes, update->reused_bytes));
    monitor_enter(&snapshot->monitor);
    snapshot->run_to_fold = update->asks_for_merge ? number : snapshot->run_to_fold;
    monitor_leave(&snapshot->monitor);
    return true;
}

uint64_t snapshot_update_bytes(const struct snapshot_update *update) {
    return update->bytes;
}

void snapshot_update_end(struct snapshot_update *update) {
    run_writer_release(&update->writer);
    shelf_tidy(update->snapshot->shelf);
    buffer_release(&update->blobs);
    memory_free(update);
}
