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
    for (const struct run *run = runs; run < runs + count; run++) {
        for (size_t index = 0; index < run->count; index++) {
            const struct run_file_facts *facts = &run->extents[index].file->facts;
            size.bytes += facts->size;
            size.raw_bytes += facts->raw_bytes;
            size.records += facts->records;
        }
    }
    return size;
}
