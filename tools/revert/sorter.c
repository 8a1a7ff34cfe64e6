#include "tools/revert/sorter.h"

#include <stdlib.h>

#include "engine/base/memory.h"

enum {
    RUN_SIZE = 8 * 1024 * 1024
};

struct sorted_run {
    struct spool_reader reader;
    struct spool_record first;
};

static int compare_offsets(const void *left, const void *right, void *records) {
    const char *bytes = records;
    return slice_compare(spool_decode(bytes + *(const size_t *)left).name,
                         spool_decode(bytes + *(const size_t *)right).name);
}

static bool write_run(struct sorter *sorter, struct error *error) {
    size_t *offsets = (size_t *)(void *)sorter->offsets.data;
    size_t count = sorter->offsets.length / sizeof *offsets;
    uint64_t start = spool_end(&sorter->spool);
    bool ok = true;
    if (count == 0) {
        return true;
    }
    qsort_r(offsets, count, sizeof *offsets, compare_offsets, sorter->records.data);
    for (size_t index = 0; ok && index < count; index++) {
        ok = spool_append(&sorter->spool, spool_decode(sorter->records.data + offsets[index]),
                          error);
    }
    sorter->records.length = sorter->offsets.length = 0;
    sorter->runs = memory_resize_array(sorter->runs, sorter->run_count + 1, sizeof *sorter->runs);
    sorter->runs[sorter->run_count++] =
        (struct sorted_run){.reader = {.offset = start, .end = spool_end(&sorter->spool)}};
    return ok;
}

bool sorter_add(struct sorter *sorter, struct spool_record record, struct error *error) {
    buffer_append(&sorter->offsets, slice_of(&sorter->records.length, sizeof(size_t)));
    spool_encode(&sorter->records, record);
    return sorter->records.length < RUN_SIZE || write_run(sorter, error);
}

static void sink(struct sorter *sorter, size_t index) {
    struct sorted_run *runs = sorter->runs;
    for (size_t child; (child = 2 * index + 1) < sorter->run_count; index = child) {
        child += child + 1 < sorter->run_count &&
                 slice_compare(runs[child + 1].first.name, runs[child].first.name) < 0;
        if (slice_compare(runs[index].first.name, runs[child].first.name) <= 0) {
            return;
        }
        struct sorted_run parent = runs[index];
        runs[index] = runs[child];
        runs[child] = parent;
    }
}

bool sorter_finish(struct sorter *sorter, struct error *error) {
    bool ok = write_run(sorter, error);
    buffer_release(&sorter->records);
    buffer_release(&sorter->offsets);
    for (size_t index = sorter->run_count; ok && index-- > 0;) {
        struct sorted_run *run = &sorter->runs[index];
        ok = spool_next(&sorter->spool, &run->reader, &run->first, error);
        if (ok) {
            sink(sorter, index);
        }
    }
    return ok;
}

const struct spool_record *sorter_peek(const struct sorter *sorter) {
    return sorter->run_count > 0 ? &sorter->runs[0].first : NULL;
}

bool sorter_advance(struct sorter *sorter, struct error *error) {
    struct sorted_run *top = &sorter->runs[0];
    if (!spool_has_next(&top->reader)) {
        buffer_release(&top->reader.bytes);
        *top = sorter->runs[--sorter->run_count];
    } else if (!spool_next(&sorter->spool, &top->reader, &top->first, error)) {
        return false;
    }
    sink(sorter, 0);
    return true;
}

void sorter_close(struct sorter *sorter) {
    for (size_t index = 0; index < sorter->run_count; index++) {
        buffer_release(&sorter->runs[index].reader.bytes);
    }
    memory_free(sorter->runs);
    buffer_release(&sorter->records);
    buffer_release(&sorter->offsets);
    spool_close(&sorter->spool);
}
