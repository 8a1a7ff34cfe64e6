#include "storage/dataset/store_start.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/dataset/history.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"
#include "storage/wal/segment_reader.h"

static bool identify_by_snapshot(const struct source *source, struct store_id *id) {
    struct error ignored;
    struct snapshot *snapshot = snapshot_open_to_read(source->snapshot.text, NULL, &ignored);
    struct snapshot_view *view = snapshot != NULL ? snapshot_view_open(snapshot) : NULL;
    bool found = view != NULL;
    if (found) {
        *id = snapshot_view_meta(view)->id;
    }
    snapshot_view_close(view);
    snapshot_close(snapshot);
    return found;
}

bool store_identify(const struct source *source, struct store_id *id, struct error *error) {
    if (wal_read_store_id(source->wal.text, id, error)) {
        return true;
    }
    if (error->kind != ERROR_DAMAGED && error->system_code != ENOENT) {
        return false;
    }
    struct wal_catalog catalog;
    struct error ignored;
    bool found = false;
    (void)wal_catalog_read(&catalog, source->wal.text, &ignored);
    for (size_t index = catalog.segments.count; !found && index-- > 0;) {
        struct path path = wal_segment_path(source->wal.text, catalog.segments.files[index]);
        struct segment_reader segment;
        found = segment_reader_open(&segment, path.text, &ignored);
        *id = segment.header.id;
        segment_reader_close(&segment);
    }
    wal_catalog_release(&catalog);
    return found || identify_by_snapshot(source, id);
}

// Neither number ever falls, and deleting the oldest base or segment raises one of them.
uint64_t store_retention_mark(const struct source *source) {
    struct wal_catalog catalog = {0};
    struct error ignored; // the reading will meet it too
    uint64_t mark = 0;
    if (source->is_live && wal_catalog_read(&catalog, source->wal.text, &ignored)) {
        mark += catalog.bases.count > 0 ? catalog.bases.files[0].lsn : 0;
        mark += catalog.segments.count > 0 ? catalog.segments.files[0].sequence : 0;
    }
    wal_catalog_release(&catalog);
    return mark;
}

bool store_fail_overtaken(const struct source *source, struct error *error) {
    return error_set(error, ERROR_INVALID,
                     "the server deletes the files of %s faster than they can be read; read a "
                     "backup of it, or raise wal-retain-time",
                     source->path.text);
}

static void close_snapshot(struct store_start *start) {
    snapshot_view_close(start->view);
    snapshot_close(start->snapshot);
    start->view = NULL;
    start->snapshot = NULL;
}

// The earliest time for which the base of `lsn` can be the start.
static bool base_time(const struct source *source, const struct store_id *id, uint64_t lsn,
                      int64_t *time, struct error *error) {
    struct path path = wal_base_path(source->wal.text, lsn);
    struct base_stamp stamp;
    if (!base_verify_stamp(path.text, id, lsn, &stamp, error)) {
        return false;
    }
    *time = base_stamp_earliest_time(&stamp);
    struct history history;
    struct wal_unit unit;
    struct error ignored; // replay will meet it again
    if (history_open_store(&history, source, id, lsn, (struct wal_position){0}, &ignored) &&
        history_next(&history, &unit, &ignored) == WAL_UNIT && unit.time < *time) {
        *time = unit.time;
    }
    history_close(&history);
    return true;
}

// `oldest_lsn` is the newest base's: the log after an older snapshot may be gone.
static bool try_snapshot(struct store_start *start, const struct source *source,
                         struct moment_limit limit, uint64_t oldest_lsn,
                         const struct logger *logger) {
    struct error error;
    start->snapshot = snapshot_open_to_read(source->snapshot.text, &start->id, &error);
    start->view = start->snapshot != NULL && snapshot_check_files(start->snapshot, &error)
                      ? snapshot_view_open(start->snapshot)
                      : NULL;
    if (start->view != NULL) {
        start->moment = snapshot_view_meta(start->view)->moment;
        // The snapshot of a store that was never written to has no time.
        if (start->moment.time == 0 &&
            !base_time(source, &start->id, start->moment.lsn, &start->moment.time, &error)) {
            start->moment.time = AOF_NO_TIME;
        }
        if (start->moment.lsn >= oldest_lsn && start->moment.lsn <= limit.lsn &&
            start->moment.time <= limit.time) {
            return true;
        }
    } else if (start->snapshot != NULL || error.system_code != ENOENT) {
        logger_printf(logger, LEVEL_WARNING, "Reading from the log alone: %s", error.message);
    }
    close_snapshot(start);
    return false;
}

bool store_earliest_moment(const struct source *source, const struct store_id *id, uint64_t *lsn,
                           int64_t *time, struct error *error) {
    struct wal_catalog catalog = {0};
    struct error damage; // an examination is there to tell of it
    bool ok = wal_catalog_read(&catalog, source->wal.text, error);
    for (size_t index = 0; ok && index < catalog.bases.count; index++) {
        if (base_time(source, id, catalog.bases.files[index].lsn, time, &damage)) {
            *lsn = catalog.bases.files[index].lsn;
            break;
        }
    }
    wal_catalog_release(&catalog);
    return ok;
}

static bool fail_too_early(const struct source *source, struct snapshot_moment oldest,
                           struct error *error) {
    return error_set(error, ERROR_INVALID,
                     "%s does not reach back that far: its earliest moment is LSN %" PRIu64
                     ", at %s",
                     source->path.text, oldest.lsn, clock_format(oldest.time).text);
}

static bool open_base(struct store_start *start, const struct source *source,
                      const struct wal_file_list *bases, struct moment_limit limit,
                      const struct logger *logger, struct error *error) {
    error_set(error, ERROR_DAMAGED, "%s: the base is missing", source->wal.text);
    for (size_t index = bases->count; index-- > 0;) {
        struct snapshot_moment moment = {.lsn = bases->files[index].lsn};
        if (!base_time(source, &start->id, moment.lsn, &moment.time, error)) {
            if (error->kind != ERROR_DAMAGED || index == 0) {
                return false;
            }
            logger_printf(logger, LEVEL_WARNING, "Trying an older base: %s", error->message);
        } else if (moment.lsn <= limit.lsn && moment.time <= limit.time) {
            struct path path = wal_base_path(source->wal.text, moment.lsn);
            start->moment = moment;
            return source_open(&start->base, path.text, true, error);
        } else {
            fail_too_early(source, moment, error);
        }
    }
    return false;
}

bool store_start_open(struct store_start *start, const struct source *source,
                      struct moment_limit limit, bool ignore_snapshot, const struct logger *logger,
                      struct error *error) {
    struct wal_catalog catalog = {0};
    const struct wal_file_list *bases = &catalog.bases;
    *start = (struct store_start){0};
    bool ok = store_identify(source, &start->id, error) &&
              wal_catalog_read(&catalog, source->wal.text, error);
    uint64_t newest = bases->count > 0 ? bases->files[bases->count - 1].lsn : 0;
    ok = ok && ((!ignore_snapshot && try_snapshot(start, source, limit, newest, logger)) ||
                open_base(start, source, bases, limit, logger, error));
    wal_catalog_release(&catalog);
    return ok;
}

void store_start_close(struct store_start *start) {
    close_snapshot(start);
    source_close(&start->base);
}
