#include "storage/snapshot/run_file.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "storage/snapshot/environment.h"
#include "storage/system/mapping.h"

#define NAME_FORMAT "run-%016" PRIx64 ".mdb"

enum {
    NAME_SIZE = 32,
    RANGE_SIZE = 16,
    READ_SIZE = 64 * 1024,
    SAMPLE_SIZE = 64,
};

struct path run_file_path(const char *directory, uint64_t id) {
    char name[NAME_SIZE];
    (void)snprintf(name, sizeof name, NAME_FORMAT, id);
    return path_join(directory, name);
}

bool run_file_parse_name(const char *name, uint64_t *id) {
    char canonical[NAME_SIZE];
    *id = strlen(name) > strlen("run-") ? strtoull(name + strlen("run-"), NULL, 16) : 0;
    (void)snprintf(canonical, sizeof canonical, NAME_FORMAT, *id);
    return strcmp(name, canonical) == 0;
}

// ---- The checksum ----

static bool read_exactly(const struct file *file, uint64_t offset, char *bytes, size_t length,
                         struct error *error) {
    size_t count = 0;
    return file_read_at(file, offset, bytes, length, &count, error) &&
           (count == length || error_set(error, ERROR_DAMAGED, "%s has been cut", file->path));
}

static bool checksum_own_pages(const struct file *file, struct slice trailer, uint64_t end,
                               uint32_t *checksum, struct error *error) {
    for (struct fields ranges = {.rest = trailer}; ranges.rest.length >= RANGE_SIZE;) {
        uint64_t offset = field_take(&ranges, 8);
        file_prefetch(file, offset, size_min(field_take(&ranges, 8), READ_SIZE) | 1);
    }
    char *bytes = memory_allocate(READ_SIZE);
    bool ok = true;
    uint64_t offset = 0;
    *checksum = checksum_crc32c(0, trailer);
    for (struct fields ranges = {.rest = trailer}; ok && ranges.rest.length >= RANGE_SIZE;) {
        uint64_t start = field_take(&ranges, 8);
        uint64_t length = field_take(&ranges, 8);
        ok = (start >= offset && start <= end && length <= end - start) ||
             error_set(error, ERROR_DAMAGED, "%s: its trailer is malformed", file->path);
        for (offset = start; ok && offset < start + length;) {
            size_t step = size_min(READ_SIZE, start + length - offset);
            ok = read_exactly(file, offset, bytes, step, error);
            *checksum = ok ? checksum_crc32c(*checksum, slice_of(bytes, step)) : 0;
            offset += step;
        }
    }
    memory_free(bytes);
    return ok;
}

bool run_file_verify(const struct file *file, const struct run_file_facts *facts,
                     struct error *error) {
    uint64_t size = 0;
    if (!file_size(file, &size, error)) {
        return false;
    }
    if (size != facts->size) {
        return error_set(error, ERROR_DAMAGED, "%s has %" PRIu64 " bytes, and should have %" PRIu64,
                         file->path, size, facts->size);
    }
    struct buffer trailer = {0};
    size_t length = facts->size - facts->trailer_offset;
    uint32_t checksum = 0;
    bool ok =
        read_exactly(file, facts->trailer_offset, buffer_extend(&trailer, length), length, error) &&
        checksum_own_pages(file, buffer_slice(&trailer), facts->trailer_offset, &checksum, error) &&
        (checksum == facts->checksum ||
         error_set(error, ERROR_DAMAGED, "%s: its index fails its checksum", file->path));
    buffer_release(&trailer);
    return ok;
}

// ---- Finding LMDB's own pages ----

struct layout {
    const struct environment *environment;
    size_t page_size;
    uint64_t size; // of the pages in use
};

// Such a value cannot be inside one of LMDB's own pages.
static bool is_large(const struct layout *layout, const struct part *part) {
    return part->stored.length >= layout->page_size;
}

// LMDB does not tell where its map starts. So this looks in the file for the start of the lowest
// large value, which its salted checksum makes unique. `base` stays 0 if there is no such value.
static bool find_base(const struct layout *layout, const struct file *file, uintptr_t *base,
                      struct error *error) {
    const char *lowest = NULL;
    for (size_t index = 0; index < layout->environment->part_count; index++) {
        const struct part *part = &layout->environment->parts[index];
        if (is_large(layout, part) && (lowest == NULL || part->stored.data < lowest)) {
            lowest = part->stored.data;
        }
    }
    if (lowest == NULL) {
        return true;
    }
    char sample[SAMPLE_SIZE];
    for (uint64_t offset = (uintptr_t)lowest % SMALLEST_PAGE_SIZE;
         read_exactly(file, offset, sample, sizeof sample, error); offset += SMALLEST_PAGE_SIZE) {
        if (memcmp(sample, lowest, sizeof sample) == 0) {
            *base = (uintptr_t)lowest - offset;
            return true;
        }
    }
    return false;
}

static void list_own_pages(const struct layout *layout, uintptr_t base, struct buffer *trailer) {
    size_t page_count = layout->size / layout->page_size;
    bool *holds_value = memory_allocate_zeroed(page_count, sizeof *holds_value);
    for (size_t index = 0; index < layout->environment->part_count; index++) {
        const struct part *part = &layout->environment->parts[index];
        uint64_t offset = (uintptr_t)part->stored.data - base;
        for (size_t page = offset / layout->page_size;
             is_large(layout, part) && page < page_count &&
             page * layout->page_size < offset + part->stored.length;
             page++) {
            holds_value[page] = true;
        }
    }
    for (size_t first = 0, end = 0; first < page_count; first = end + 1) {
        for (end = first; end < page_count && !holds_value[end];) {
            end++;
        }
        if (end > first) {
            field_append(trailer, 8, first * layout->page_size);
            field_append(trailer, 8, (end - first) * layout->page_size);
        }
    }
    memory_free(holds_value);
}

bool run_file_seal(const struct environment *environment, const struct file *file,
                   struct run_file_facts *facts, struct error *error) {
    MDB_stat status;
    MDB_envinfo info;
    if (!environment_check(file, mdb_env_stat(environment->handle, &status), error) ||
        !environment_check(file, mdb_env_info(environment->handle, &info), error)) {
        return false;
    }
    struct layout layout = {environment, status.ms_psize,
                            ((uint64_t)info.me_last_pgno + 1) * status.ms_psize};
    uintptr_t base = 0;
    if (!find_base(&layout, file, &base, error)) {
        return false;
    }
    struct buffer trailer = {0};
    list_own_pages(&layout, base, &trailer);
    facts->trailer_offset = layout.size;
    facts->size = layout.size + trailer.length;
    bool ok =
        file_write_at(file, layout.size, buffer_slice(&trailer), error) &&
        checksum_own_pages(file, buffer_slice(&trailer), layout.size, &facts->checksum, error);
    buffer_release(&trailer);
    return ok;
}
