#include "storage/wal/catalog.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/base/number.h"

// Fixed widths, so that a listing by name is in the log's order.
enum {
    LSN_DIGITS = 20,
    SEQUENCE_DIGITS = 10,
    NAME_SIZE = 64
};

struct path wal_base_path(const char *directory, uint64_t lsn) {
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "base-%0*" PRIu64 ".rdb", LSN_DIGITS, lsn);
    return path_join(directory, name);
}

struct path wal_segment_path(const char *directory, struct wal_file segment) {
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, "segment-%0*" PRIu64 "-%0*" PRIu64 ".wal", SEQUENCE_DIGITS,
                   segment.sequence, LSN_DIGITS, segment.lsn);
    return path_join(directory, name);
}

static bool take_number(struct fields *name, struct slice prefix, size_t digits, uint64_t *number) {
    return slice_equal(field_take_bytes(name, prefix.length), prefix) &&
           number_parse_unsigned(field_take_bytes(name, digits), number);
}

static void add(struct wal_file_list *list, struct wal_file file) {
    list->files = memory_resize_array(list->files, list->count + 1, sizeof file);
    list->files[list->count++] = file;
}

static bool classify(void *context, const char *name, struct error *error) {
    (void)error;
    struct wal_catalog *catalog = context;
    struct wal_file file = {0};
    struct fields as_base = {.rest = slice_of_text(name)};
    struct fields as_segment = as_base;
    if (take_number(&as_base, SLICE("base-"), LSN_DIGITS, &file.lsn) &&
        slice_equal(as_base.rest, SLICE(".rdb"))) {
        add(&catalog->bases, file);
    } else if (take_number(&as_segment, SLICE("segment-"), SEQUENCE_DIGITS, &file.sequence) &&
               take_number(&as_segment, SLICE("-"), LSN_DIGITS, &file.lsn) &&
               slice_equal(as_segment.rest, SLICE(".wal"))) {
        add(&catalog->segments, file);
    }
    return true;
}

static int compare_files(const void *left_file, const void *right_file) {
    const struct wal_file *left = left_file;
    const struct wal_file *right = right_file;
    if (left->sequence != right->sequence) {
        return left->sequence < right->sequence ? -1 : 1;
    }
    return (left->lsn > right->lsn) - (left->lsn < right->lsn);
}

static void sort(struct wal_file_list *list) {
    if (list->count > 1) {
        qsort(list->files, list->count, sizeof *list->files, compare_files);
    }
}

bool wal_catalog_read(struct wal_catalog *catalog, const char *directory, struct error *error) {
    *catalog = (struct wal_catalog){0};
    if (!directory_visit(directory, classify, catalog, error)) {
        return false;
    }
    sort(&catalog->bases);
    sort(&catalog->segments);
    return true;
}

void wal_catalog_release(struct wal_catalog *catalog) {
    memory_free(catalog->bases.files);
    memory_free(catalog->segments.files);
    *catalog = (struct wal_catalog){0};
}

bool wal_catalog_segment_after(const struct wal_catalog *catalog, uint64_t lsn, size_t *index) {
    for (*index = catalog->segments.count; (*index)-- > 0;) {
        if (catalog->segments.files[*index].lsn <= lsn + 1) {
            return true;
        }
    }
    return false;
}

size_t wal_catalog_segment_with(const struct wal_catalog *catalog, uint64_t lsn) {
    size_t index = 0;
    return lsn > 0 && wal_catalog_segment_after(catalog, lsn - 1, &index) ? index : 0;
}
