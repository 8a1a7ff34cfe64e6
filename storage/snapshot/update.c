#include "storage/snapshot/update.h"

#include "engine/base/memory.h"
#include "storage/snapshot/run_writer.h"
#include "storage/snapshot/snapshot_private.h"

struct snapshot_update {
    struct snapshot *snapshot;
    struct run_writer writer;
    uint64_t bytes;
};

struct snapshot_update *snapshot_update_begin(struct snapshot *snapshot, uint64_t memory,
                                              const struct worker *worker) {
    struct snapshot_update *update = memory_allocate(sizeof *update);
    *update = (struct snapshot_update){
        .snapshot = snapshot,
        .writer = {.shelf = snapshot->shelf,
                   .file_size = snapshot_file_size(snapshot, memory),
                   .worker = worker},
    };
    return update;
}

bool snapshot_update_add(struct snapshot_update *update, const struct record *record,
                         struct error *error) {
    update->bytes += record->key.length + record->payload.length;
    return run_writer_add(&update->writer, record, error) ||
           snapshot_blame(update->snapshot, error);
}

bool snapshot_update_commit(struct snapshot_update *update, const struct snapshot_meta *meta,
                            struct error *error) {
    if (!run_writer_finish(&update->writer, error)) {
        return snapshot_blame(update->snapshot, error);
    }
    struct manifest manifest = snapshot_begin_change(update->snapshot);
    snapshot_meta_release(&manifest.meta);
    manifest.meta = snapshot_meta_copy(meta);
    manifest_add_run(&manifest, update->writer.run);
    update->writer.run = (struct run){0};
    return snapshot_commit_change(update->snapshot, &manifest, error);
}

uint64_t snapshot_update_bytes(const struct snapshot_update *update) {
    return update->bytes;
}

void snapshot_update_end(struct snapshot_update *update) {
    run_writer_release(&update->writer);
    shelf_tidy(update->snapshot->shelf);
    memory_free(update);
}

static size_t bucket_of(uint64_t rank, size_t bucket_count) {
    return (size_t)((rank >> 32) * bucket_count >> 32);
}

// Spreads the items over buckets of about two, which leaves little to an insertion sort.
void ranked_sort(struct ranked *items, size_t count) {
    size_t bucket_count = size_min(count / 2 + 1, UINT32_MAX);
    size_t *next = memory_allocate_zeroed(bucket_count + 1, sizeof *next);
    struct ranked *spread = memory_resize_array(NULL, count + 1, sizeof *spread);
    for (size_t index = 0; index < count; index++) {
        next[bucket_of(items[index].rank, bucket_count) + 1]++;
    }
    for (size_t bucket = 1; bucket < bucket_count; bucket++) {
        next[bucket] += next[bucket - 1];
    }
    for (size_t index = 0; index < count; index++) {
        spread[next[bucket_of(items[index].rank, bucket_count)]++] = items[index];
    }
    for (size_t index = 0; index < count; index++) {
        size_t place = index;
        for (; place > 0 && items[place - 1].rank > spread[index].rank; place--) {
            items[place] = items[place - 1];
        }
        items[place] = spread[index];
    }
    memory_free(spread);
    memory_free(next);
}
