#include "storage/offline/examination.h"

#include <errno.h>

#include "engine/base/memory.h"
#include "storage/dataset/store_start.h"
#include "storage/offline/span.h"
#include "storage/snapshot/directory.h"
#include "storage/wal/base.h"
#include "storage/wal/segment_reader.h"

enum {
    MAX_ATTEMPTS = 5
};

// Damage is a finding. Any other error ends the examination.
static bool is_finding(const struct error *found, struct error *error) {
    *error = *found;
    return found->kind == ERROR_DAMAGED;
}

// ---- The start points ----

static bool verify_rdb(const char *path, const struct observer *observer, struct error *error) {
    struct path_status status;
    struct rdb_reader *reader =
        path_inspect(path, &status, error) ? rdb_reader_open(path, error) : NULL;
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    bool ok = reader != NULL;
    while (ok && item.kind != RDB_ITEM_END) {
        ok = worker_may_go_on(observer->worker, error) && rdb_reader_next(reader, &item, error);
        observer->progress("Checking a base", item.offset, status.size);
    }
    rdb_reader_close(reader);
    // This build wrote it, so what looks like a newer type or a module's value is damage.
    error->kind = !ok && error->kind == ERROR_UNSUPPORTED ? ERROR_DAMAGED : error->kind;
    return ok;
}

static bool examine_base(struct start_point *base, const struct source *source,
                         const struct store_id *id, const struct observer *observer,
                         struct error *error) {
    struct path path = wal_base_path(source->wal.text, base->lsn);
    struct base_stamp stamp;
    base->is_sound = base_verify_stamp(path.text, id, base->lsn, &stamp, &base->fault) &&
                     verify_rdb(path.text, observer, &base->fault);
    return base->is_sound || is_finding(&base->fault, error);
}

static void verify_snapshot(struct start_point *point, const char *directory,
                            const struct store_id *id, const struct observer *observer) {
    struct error *fault = &point->fault;
    struct snapshot *snapshot = snapshot_open_to_read(directory, id, fault);
    struct snapshot_view *view = snapshot != NULL ? snapshot_view_open(snapshot) : NULL;
    if (view != NULL) {
        const struct snapshot_meta *meta = snapshot_view_meta(view);
        point->lsn = meta->moment.lsn;
        point->hint = meta->moment.position;
        point->database_count = meta->database_count;
        point->reach_time = meta->moment.time != 0 ? meta->moment.time : AOF_NO_TIME;
        observer->announce("Checking the snapshot");
        point->is_sound = snapshot_check_files(snapshot, fault) &&
                          snapshot_view_verify(view, observer->worker, fault);
    }
    snapshot_view_close(view);
    snapshot_close(snapshot);
}

static bool examine_snapshot(struct examination *examination, const struct source *source,
                             struct error *error) {
    struct start_point *point = &examination->snapshot;
    const struct wal_file_list *bases = &examination->catalog.bases;
    struct snapshot_presence presence;
    if (!snapshot_inspect(source->snapshot.text, &presence, error)) {
        return false;
    }
    examination->has_format_1_snapshot = presence.has_format_1;
    point->exists = presence.has_manifest && !presence.has_format_1;
    if (!point->exists) {
        return true;
    }
    verify_snapshot(point, source->snapshot.text, &examination->id, examination->observer);
    if (point->is_sound && bases->count > 0 && examination->bases[bases->count - 1].is_sound &&
        point->lsn < bases->files[bases->count - 1].lsn) {
        point->is_sound = error_set(&point->fault, ERROR_DAMAGED, "%s is older than the log's base",
                                    source->snapshot.text);
    }
    return point->is_sound || is_finding(&point->fault, error);
}

// ---- The log ----

static bool follow_log(struct examination *examination, const struct source *source,
                       struct start_point *point, struct error *error) {
    struct history history = {0};
    struct span span = {0};
    if (examination->catalog.segments.count == 0) {
        error_set(&point->log_fault, ERROR_DAMAGED, "%s: all its segments are missing",
                  source->wal.text);
    } else {
        point->ends_well = history_open_store(&history, source, &examination->id, point->lsn,
                                              point->hint, &point->log_fault) &&
                           span_read(&span, &history, examination->observer, &point->log_fault);
    }
    point->reach = span.units > 0 ? span.last_lsn : point->lsn;
    if (span.units > 0) {
        point->reach_time = span.last_time;
        point->end = history.position;
    }
    if (span.has_torn_tail) {
        examination->has_torn_tail = true;
        examination->torn_tail = span.torn_tail;
    }
    history_close(&history);
    return point->ends_well || is_finding(&point->log_fault, error);
}

// A base that an older one has read past shares its fate.
static bool follow_log_from_bases(struct examination *examination, const struct source *source,
                                  struct error *error) {
    for (size_t index = 0; index < examination->catalog.bases.count; index++) {
        struct start_point *base = &examination->bases[index];
        const struct start_point *older = index > 0 ? base - 1 : NULL;
        if (older != NULL && older->reach > base->lsn) {
            base->reach = older->reach;
            base->reach_time = older->reach_time;
            base->ends_well = older->ends_well;
            base->log_fault = older->log_fault;
            base->end = older->end;
        } else if (!follow_log(examination, source, base, error)) {
            return false;
        }
    }
    return true;
}

static void note_lsn(struct examination *examination, uint64_t lsn) {
    if (lsn > examination->highest_known_lsn) {
        examination->highest_known_lsn = lsn;
    }
}

// Frames past the damage still tell how far the log was synced.
static void find_highest_known_lsn(struct examination *examination, const struct source *source) {
    const struct wal_catalog *catalog = &examination->catalog;
    note_lsn(examination, examination->snapshot.lsn);
    for (size_t index = 0; index < catalog->bases.count; index++) {
        note_lsn(examination, examination->bases[index].reach);
    }
    if (catalog->segments.count > 0 && examination_faults(examination, NULL, NULL) > 0) {
        struct wal_file last = catalog->segments.files[catalog->segments.count - 1];
        struct segment_reader reader;
        struct segment_remainder remainder;
        struct error ignored; // a fault that has been found already
        note_lsn(examination, last.lsn - 1);
        if (segment_reader_open(&reader, wal_segment_path(source->wal.text, last).text, &ignored) &&
            segment_reader_survey(&reader, SEGMENT_HEADER_SIZE, &remainder, &ignored)) {
            note_lsn(examination, remainder.synced_lsn);
        }
        segment_reader_close(&reader);
    }
}

static bool examine(struct examination *examination, const struct source *source,
                    struct error *error) {
    const struct wal_file_list *bases = &examination->catalog.bases;
    if (!store_identify(source, &examination->id, error) ||
        (!wal_catalog_read(&examination->catalog, source->wal.text, error) &&
         error->system_code != ENOENT)) {
        return false;
    }
    examination->bases = memory_allocate_zeroed(bases->count + 1, sizeof *examination->bases);
    for (size_t index = 0; index < bases->count; index++) {
        examination->bases[index] = (struct start_point){
            .exists = true, .lsn = bases->files[index].lsn, .reach_time = AOF_NO_TIME};
        if (!examine_base(&examination->bases[index], source, &examination->id,
                          examination->observer, error)) {
            return false;
        }
    }
    struct start_point *snapshot = &examination->snapshot;
    if (!follow_log_from_bases(examination, source, error) ||
        !examine_snapshot(examination, source, error) ||
        (snapshot->is_sound && !follow_log(examination, source, snapshot, error))) {
        return false;
    }
    find_highest_known_lsn(examination, source);
    return true;
}

bool examination_run(struct examination *examination, const struct source *source,
                     const struct observer *observer, struct error *error) {
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        uint64_t mark = store_retention_mark(source);
        *examination = (struct examination){.observer = observer};
        bool ok = examine(examination, source, error);
        if ((ok && examination_faults(examination, NULL, NULL) == 0) ||
            store_retention_mark(source) == mark) {
            return ok;
        }
        examination_release(examination);
    }
    return store_fail_overtaken(source, error);
}

void examination_release(struct examination *examination) {
    wal_catalog_release(&examination->catalog);
    memory_free(examination->bases);
    examination->bases = NULL;
}

// ---- The findings ----

size_t examination_faults(const struct examination *examination,
                          void (*visit)(void *context, const char *fault), void *context) {
    size_t base_count = examination->catalog.bases.count;
    const char **faults = memory_allocate_zeroed(2 * base_count + 3, sizeof(const char *));
    size_t count = 0;
    if (base_count == 0) {
        faults[count++] = "the log has no base";
    }
    for (size_t index = 0; index <= base_count; index++) {
        const struct start_point *point =
            index < base_count ? &examination->bases[index] : &examination->snapshot;
        if (point->exists && !point->is_sound) {
            faults[count++] = point->fault.message;
        }
        bool is_new = point->log_fault.kind == ERROR_DAMAGED && !point->ends_well;
        for (size_t earlier = 0; is_new && earlier < count; earlier++) {
            is_new = strcmp(faults[earlier], point->log_fault.message) != 0;
        }
        if (is_new) {
            faults[count++] = point->log_fault.message;
        }
    }
    for (size_t index = 0; visit != NULL && index < count; index++) {
        visit(context, faults[index]);
    }
    memory_free((void *)faults);
    return count;
}

bool start_point_keeps_up(const struct start_point *point, const struct start_point *best) {
    return point->is_sound && (point->reach > best->reach || (point->reach == best->reach &&
                                                              point->ends_well >= best->ends_well));
}

static const struct start_point *best_base(const struct examination *examination) {
    const struct start_point *best = NULL;
    for (size_t index = 0; index < examination->catalog.bases.count; index++) {
        const struct start_point *base = &examination->bases[index];
        if (base->is_sound && (best == NULL || !start_point_keeps_up(best, base))) {
            best = base;
        }
    }
    return best;
}

const struct start_point *examination_best(const struct examination *examination) {
    const struct start_point *base = best_base(examination);
    const struct start_point *snapshot = &examination->snapshot;
    return snapshot->is_sound && (base == NULL || !start_point_keeps_up(base, snapshot)) ? snapshot
                                                                                         : base;
}
