#include "storage/wal/scrub.h"

#include <errno.h>

#include "storage/wal/base.h"
#include "storage/wal/reader.h"
#include "storage/wal/retention.h"

static void forget_cached(struct path path) {
    struct file file;
    struct error ignored; // the read that follows will meet it
    if (file_open(&file, path.text, FILE_READ, &ignored)) {
        file_forget(&file);
    }
    file_close(&file);
}

static bool scrub_base(const char *directory, const struct store_id *id, uint64_t lsn,
                       struct pace *pace, struct error *error) {
    struct path path = wal_base_path(directory, lsn);
    struct base_stamp stamp;
    forget_cached(path);
    bool ok = base_verify_content(path.text, pace, error) &&
              base_verify_stamp(path.text, id, lsn, &stamp, error);
    forget_cached(path); // nobody else reads it, and the cache is needed for the snapshot
    return ok;
}

static void forget_segments(const char *directory, uint64_t lsn) {
    struct wal_catalog catalog;
    struct error ignored;
    (void)wal_catalog_read(&catalog, directory, &ignored);
    size_t index = 0;
    (void)wal_catalog_segment_after(&catalog, lsn, &index); // without one, there is nothing to read
    for (; index < catalog.segments.count; index++) {
        forget_cached(wal_segment_path(directory, catalog.segments.files[index]));
    }
    wal_catalog_release(&catalog);
}

static bool scrub_frames(const char *directory, const struct store_id *id, uint64_t lsn,
                         uint64_t durable_lsn, struct pace *pace, struct error *error) {
    struct wal_position paid = {0};
    forget_segments(directory, lsn);
    struct wal_reader *reader = wal_reader_open(directory, id, lsn, paid, error);
    bool ok = reader != NULL;
    for (; ok && lsn < durable_lsn; lsn++) {
        struct wal_unit unit;
        enum wal_result result = wal_reader_next(reader, &unit, error);
        if (result == WAL_END) {
            wal_reader_fail_early_end(reader, durable_lsn, error);
        }
        struct wal_position position = wal_reader_position(reader);
        uint64_t bytes = position.offset - (position.sequence == paid.sequence ? paid.offset : 0);
        paid = position;
        ok = result == WAL_UNIT && (bytes == 0 || pace_spend(pace, bytes, error));
    }
    wal_reader_close(reader);
    return ok;
}

bool wal_scrub_tail(const char *directory, const struct store_id *id, struct wal_tail tail,
                    struct error *error) {
    forget_segments(directory, tail.lsn);
    struct wal_reader *reader = wal_reader_open(directory, id, tail.lsn, tail.position, error);
    enum wal_result result = reader != NULL ? WAL_UNIT : WAL_FAILED;
    struct wal_unit unit = {.lsn = tail.lsn};
    while (result == WAL_UNIT && (tail.is_complete || unit.lsn < tail.durable_lsn)) {
        result = wal_reader_next(reader, &unit, error);
    }
    bool ok = result != WAL_FAILED && (unit.lsn >= tail.durable_lsn ||
                                       wal_reader_fail_early_end(reader, tail.durable_lsn, error));
    wal_reader_close(reader);
    return ok;
}

bool wal_scrub(const char *directory, const struct store_id *id, uint64_t durable_lsn,
               struct pace *pace, struct error *error) {
    struct wal_usage before;
    struct wal_usage after;
    if (!wal_measure(directory, &before, error)) {
        return false;
    }
    if (!before.has_base) {
        return error_set(error, ERROR_DAMAGED, "%s: the base, or a segment after it, is missing",
                         directory);
    }
    if (scrub_base(directory, id, before.base_lsn, pace, error) &&
        scrub_frames(directory, id, before.base_lsn, durable_lsn, pace, error)) {
        return true;
    }
    if (error->kind == ERROR_CANCELLED) {
        return false;
    }
    if (error->kind != ERROR_SYSTEM || error->system_code == ENOENT) {
        error->kind = ERROR_DAMAGED;
    }
    // A rewrite may have deleted these files meanwhile. Then they no longer matter.
    return wal_measure(directory, &after, &(struct error){0}) && after.base_lsn > before.base_lsn;
}
