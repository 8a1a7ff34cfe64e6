#include "storage/snapshot/run.h"

#include "engine/base/memory.h"

struct run run_copy(const struct run *run) {
    struct run copy = {.number = run->number};
    for (size_t index = 0; index < run->count; index++) {
        run_file_hold(run->extents[index].file);
        run_insert(&copy, index, run->extents[index]);
    }
    return copy;
}

void run_release(struct run *run) {
    while (run->count > 0) {
        run_remove(run, run->count - 1);
    }
    memory_free(run->extents);
    *run = (struct run){0};
}

void run_insert(struct run *run, size_t index, struct extent extent) {
    run->extents = memory_resize_array(run->extents, run->count + 1, sizeof extent);
    memmove(run->extents + index + 1, run->extents + index, (run->count++ - index) * sizeof extent);
    run->extents[index] = extent;
}

void run_remove(struct run *run, size_t index) {
    struct extent *extent = &run->extents[index];
    if (extent->file != NULL) {
        run_file_release(extent->file);
    }
    memmove(extent, extent + 1, (--run->count - index) * sizeof *extent);
}

size_t run_search(const struct run *run, struct place place) {
    size_t low = 0;
    for (size_t high = run->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (place_is_before(run->extents[middle].high, place)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

struct run_size runs_measure(const struct run *runs, size_t count) {
    struct run_size size = {0};
    for (size_t number = 0; number < count; number++) {
        const struct run *run = &runs[number];
        for (size_t index = 0; index < run->count; index++) {
            const struct run_file *file = run->extents[index].file;
            size.bytes += file->facts.size;
            size.raw_bytes += file->facts.raw_bytes;
            size.records += file->facts.records;
            for (size_t blob = 0; blob < file->blob_count; blob++) {
                size.bytes += file->blobs[blob].file->facts.size;
                size.blob_raw_bytes += file->blobs[blob].file->facts.raw_bytes;
            }
        }
    }
    return size;
}

struct run_file *file_walk_next(struct file_walk *walk) {
    for (; walk->run < walk->run_count; walk->run++, walk->extent = 0) {
        const struct run *run = &walk->runs[walk->run];
        if (walk->extent < run->count) {
            struct run_file *file = run->extents[walk->extent].file;
            if (walk->blob < file->blob_count) {
                return file->blobs[walk->blob++].file;
            }
            walk->extent++;
            walk->blob = 0;
            return file;
        }
    }
    return NULL;
}
