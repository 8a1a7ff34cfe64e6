#include "storage/wal/retention.h"

#include "storage/system/clock.h"
#include "storage/wal/catalog.h"

static bool find_oldest_kept(const struct wal_file_list *bases, const char *directory,
                             struct retention retention, size_t *oldest, struct error *error) {
    int64_t horizon = clock_unix_milliseconds() / 1000 - retention.seconds;
    size_t newest = bases->count - 1;
    *oldest = (uint64_t)retention.generations < newest ? newest - (size_t)retention.generations : 0;
    // A base that was written after the horizon cannot restore the moments before it.
    while (*oldest > 0 && retention.seconds > 0) {
        struct path path = wal_base_path(directory, bases->files[*oldest].lsn);
        struct path_status status;
        if (!path_inspect(path.text, &status, error)) {
            return false;
        }
        if (status.modified < horizon) {
            break;
        }
        (*oldest)--;
    }
    return true;
}

// Bases go first and for good, so that after a crash no base is left without its segments.
static bool remove_before(const struct wal_catalog *catalog, const char *directory, size_t base,
                          struct error *error) {
    size_t segment = 0;
    if (!wal_catalog_segment_after(catalog, catalog->bases.files[base].lsn, &segment)) {
        segment = 0;
    }
    for (size_t index = 0; index < base; index++) {
        struct path path = wal_base_path(directory, catalog->bases.files[index].lsn);
        if (!path_remove(path.text, error)) {
            return false;
        }
    }
    if (base > 0 && !directory_sync(directory, error)) {
        return false;
    }
    for (size_t index = 0; index < segment; index++) {
        struct path path = wal_segment_path(directory, catalog->segments.files[index]);
        if (!path_remove(path.text, error)) {
            return false;
        }
    }
    return true;
}

bool wal_apply_retention(const char *directory, struct retention retention, struct error *error) {
    struct wal_catalog catalog;
    size_t oldest = 0;
    bool ok = wal_catalog_read(&catalog, directory, error);
    if (ok && catalog.bases.count > 0) {
        ok = find_oldest_kept(&catalog.bases, directory, retention, &oldest, error) &&
             remove_before(&catalog, directory, oldest, error);
    }
    wal_catalog_release(&catalog);
    return ok;
}

static bool add_size(struct path path, uint64_t *total, struct error *error) {
    struct path_status status;
    bool ok = path_inspect(path.text, &status, error);
    *total += status.size;
    return ok;
}

bool wal_measure(const char *directory, struct wal_usage *usage, struct error *error) {
    struct wal_catalog catalog;
    size_t index = 0;
    bool ok = wal_catalog_read(&catalog, directory, error);
    *usage = (struct wal_usage){.has_base = ok && catalog.bases.count > 0};
    if (usage->has_base) {
        usage->base_lsn = catalog.bases.files[catalog.bases.count - 1].lsn;
        ok = add_size(wal_base_path(directory, usage->base_lsn), &usage->base_bytes, error);
    }
    if (!wal_catalog_segment_after(&catalog, usage->base_lsn, &index)) {
        usage->has_base = false; // a base without the segments after it rebuilds nothing
        index = 0;
    }
    for (; ok && index < catalog.segments.count; index++) {
        ok = add_size(wal_segment_path(directory, catalog.segments.files[index]),
                      &usage->segment_bytes, error);
    }
    wal_catalog_release(&catalog);
    return ok;
}
