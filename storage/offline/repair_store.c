// The store is brought to the last LSN that any sound start point reaches.
//
//   a base reaches it, and the place after it is known    keep the log: cut it there, and remove
//                                                         the bases that fall short
//   otherwise                                             bring the snapshot there, and start a new
//                                                         log from it
//
// Either way a snapshot that is damaged or falls short is rebuilt. Nothing is deleted, only moved,
// and after an interruption a second repair finishes the work.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/folder/replacement.h"
#include "storage/offline/examination.h"
#include "storage/offline/new_store.h"
#include "storage/offline/paths.h"
#include "storage/offline/repair.h"
#include "storage/replay/checkpoint.h"
#include "storage/snapshot/directory.h"
#include "storage/snapshot/export.h"
#include "storage/start/rebuild.h"
#include "storage/system/clock.h"
#include "storage/system/memory_budget.h"

struct surgery {
    struct repair *repair;
    struct folder folder;
    struct job_setup setup;
    struct examination examination;
    const struct start_point *best;
    bool keeps_log;
    bool rebuilds_snapshot;
    size_t first_kept_segment;
    uint64_t first_kept_lsn;
};

// ---- The plan ----

static bool keeps_base(const struct surgery *surgery, size_t index) {
    return start_point_keeps_up(&surgery->examination.bases[index], surgery->best);
}

static bool keeps_segment(const struct surgery *surgery, size_t index) {
    const struct start_point *best = surgery->best;
    return index >= surgery->first_kept_segment &&
           (best->ends_well ||
            surgery->examination.catalog.segments.files[index].sequence <= best->end.sequence);
}

static struct path base_path(const struct surgery *surgery, size_t index) {
    return wal_base_path(surgery->folder.wal.text, surgery->examination.bases[index].lsn);
}

static struct path segment_path(const struct surgery *surgery, size_t index) {
    return wal_segment_path(surgery->folder.wal.text,
                            surgery->examination.catalog.segments.files[index]);
}

static bool cuts_segment(const struct surgery *surgery, size_t index) {
    return !surgery->best->ends_well &&
           surgery->examination.catalog.segments.files[index].sequence ==
               surgery->best->end.sequence;
}

static void plan_kept_log(struct surgery *surgery) {
    const struct wal_catalog *catalog = &surgery->examination.catalog;
    struct sentences *steps = &surgery->repair->steps;
    size_t oldest = 0;
    while (!keeps_base(surgery, oldest)) {
        oldest++;
    }
    surgery->first_kept_lsn = catalog->bases.files[oldest].lsn;
    if (oldest == 0 || !wal_catalog_segment_after(catalog, surgery->first_kept_lsn,
                                                  &surgery->first_kept_segment)) {
        surgery->first_kept_segment = 0;
    }
    for (size_t index = 0; index < catalog->bases.count; index++) {
        if (!keeps_base(surgery, index)) {
            sentences_add(steps, "remove %s", base_path(surgery, index).text);
        }
    }
    for (size_t index = 0; index < catalog->segments.count; index++) {
        if (!keeps_segment(surgery, index)) {
            sentences_add(steps, "remove %s", segment_path(surgery, index).text);
        } else if (cuts_segment(surgery, index)) {
            sentences_add(steps, "cut %s at offset %" PRIu64, segment_path(surgery, index).text,
                          surgery->best->end.offset);
        }
    }
}

static void plan_losses(const struct surgery *surgery) {
    const struct start_point *best = surgery->best;
    const struct examination *examination = &surgery->examination;
    struct sentences *losses = &surgery->repair->losses;
    if (!best->ends_well) {
        struct buffer text = {0};
        buffer_printf(&text, "any write after LSN %" PRIu64, best->reach);
        if (best->reach_time != AOF_NO_TIME) {
            buffer_printf(&text, ", at %s", clock_format(best->reach_time).text);
        }
        if (examination->highest_known_lsn > best->reach) {
            buffer_printf(&text, "; the log went on to LSN %" PRIu64 " or further",
                          examination->highest_known_lsn);
        }
        if (examination->has_format_1_snapshot) {
            buffer_printf(&text, ". " FORMAT_1_ADVICE);
        }
        sentences_add(losses, "%s", text.data);
        buffer_release(&text);
    }
    if (examination->catalog.bases.count > 0 &&
        examination->bases[0].lsn < surgery->first_kept_lsn) {
        sentences_add(losses, "restoring moments before LSN %" PRIu64, surgery->first_kept_lsn);
    }
}

static void plan(struct surgery *surgery) {
    const struct start_point *best = surgery->best;
    const struct start_point *snapshot = &surgery->examination.snapshot;
    struct sentences *steps = &surgery->repair->steps;
    surgery->keeps_log = best != snapshot && (best->ends_well || best->end.sequence != 0);
    surgery->rebuilds_snapshot =
        (snapshot->exists || surgery->examination.has_format_1_snapshot || !surgery->keeps_log) &&
        !start_point_keeps_up(snapshot, best);
    if (surgery->keeps_log) {
        plan_kept_log(surgery);
    }
    if (surgery->rebuilds_snapshot) {
        sentences_add(steps, "rebuild the snapshot from the log");
    }
    if (!surgery->keeps_log) {
        surgery->first_kept_lsn = best->reach;
        sentences_add(
            steps, "replace the log with a new one that starts from the snapshot, at LSN %" PRIu64,
            best->reach);
    }
    plan_losses(surgery);
}

// Root leaves such files when it is killed in a repair, or copies a store by hand.
static bool plan_handover(struct repair *repair) {
    const char *path = repair->source->path.text;
    uint64_t count = owner_count_foreign(&repair->owner, path);
    if (count > 0) {
        sentences_add(&repair->faults,
                      "%s is the store of the user with the id %u, but root owns %" PRIu64
                      " of its files and folders",
                      path, (unsigned)repair->owner.user, count);
        sentences_add(&repair->steps, "give them to that user");
    }
    return count > 0;
}

// ---- The work ----

static struct path kept_path(const struct surgery *surgery, const char *path) {
    return path_join(path_join(surgery->repair->keep.text, "wal").text, strrchr(path, '/') + 1);
}

static bool keep_subfolder(const struct surgery *surgery, enum subfolder kind, bool has_files,
                           struct error *error) {
    const char *path =
        kind == SUBFOLDER_LOG ? surgery->folder.wal.text : surgery->folder.snapshot.text;
    return paths_is_absent(path) || paths_keep_subfolder(surgery->repair->keep.text, path, kind,
                                                         has_files, &surgery->setup.logger, error);
}

static bool move_aside(const struct surgery *surgery, const char *path, struct error *error) {
    return path_rename(path, kept_path(surgery, path).text, error) &&
           directory_sync(path_parent(path).text, error);
}

// To cut the file itself would rewrite the block that holds the last good frame.
static bool cut_segment(const struct surgery *surgery, const char *path, struct error *error) {
    struct file file;
    uint64_t end = surgery->best->end.offset;
    bool ok = file_open(&file, path, FILE_READ, error) &&
              paths_cut_by_copy(&file, end, wal_align(end), kept_path(surgery, path).text,
                                surgery->repair->observer, error);
    file_close(&file);
    return ok;
}

// Bases go before their segments, and segments from the last to the first.
static bool trim_log(const struct surgery *surgery, struct error *error) {
    const struct wal_catalog *catalog = &surgery->examination.catalog;
    bool ok = keep_subfolder(surgery, SUBFOLDER_LOG, false, error);
    for (size_t index = 0; ok && index < catalog->bases.count; index++) {
        ok = keeps_base(surgery, index) ||
             move_aside(surgery, base_path(surgery, index).text, error);
    }
    for (size_t index = catalog->segments.count; ok && index-- > 0;) {
        struct path path = segment_path(surgery, index);
        ok = keeps_segment(surgery, index)
                 ? !cuts_segment(surgery, index) || cut_segment(surgery, path.text, error)
                 : move_aside(surgery, path.text, error);
    }
    return ok;
}

// The log does not record the setting `databases`, so the snapshot gets as many as it needs.
static bool rebuild_snapshot(struct surgery *surgery, struct error *error) {
    struct engine_settings *settings = &surgery->setup.engine_settings;
    const char *directory = surgery->folder.snapshot.text;
    if (!keep_subfolder(surgery, SUBFOLDER_SNAPSHOT, true, error) ||
        (!paths_is_absent(directory) &&
         !subfolder_fill(directory, NULL, SUBFOLDER_SNAPSHOT, error))) {
        return false;
    }
    struct snapshot *snapshot = rebuild_from_log(&surgery->setup, surgery->best->reach, error);
    while (snapshot == NULL && error->kind == ERROR_INVALID &&
           settings->database_count < STORE_MAX_DATABASES) {
        settings->database_count =
            (int64_t)size_min(16 * (size_t)settings->database_count, STORE_MAX_DATABASES);
        snapshot = rebuild_from_log(&surgery->setup, surgery->best->reach, error);
    }
    snapshot_close(snapshot);
    return snapshot != NULL;
}

// The new segment's number is past every old one, so that the snapshot's hint cannot point into it.
static bool write_log(const struct surgery *surgery, struct snapshot *snapshot,
                      const char *directory, struct error *error) {
    const struct wal_file_list *old = &surgery->examination.catalog.segments;
    struct snapshot_view *view = snapshot_view_open(snapshot);
    struct snapshot_moment moment = snapshot_view_meta(view)->moment;
    uint64_t last = old->count > 0 ? old->files[old->count - 1].sequence : 0;
    struct wal_file name = {
        moment.lsn + 1, (last > moment.position.sequence ? last : moment.position.sequence) + 1};
    struct export_needs needs;
    bool ok =
        directory_create(directory, error) &&
        export_view(view, wal_base_path(directory, moment.lsn).text, NULL, NULL, &needs, error) &&
        new_store_add_segment(directory, &surgery->folder.id, name, error);
    snapshot_view_close(view);
    return ok;
}

static bool replace_log(struct surgery *surgery, struct error *error) {
    const struct folder *folder = &surgery->folder;
    const struct start_point *found = &surgery->examination.snapshot;
    struct path fresh = replacement_folder(folder).wal;
    struct checkpoint_progress progress = {0};
    bool is_there = surgery->rebuilds_snapshot || found->lsn == surgery->best->reach;
    struct snapshot *snapshot =
        snapshot_open(folder->snapshot.text, &folder->id,
                      (size_t)surgery->setup.engine_settings.database_count, error);
    bool ok = snapshot != NULL && keep_subfolder(surgery, SUBFOLDER_LOG, true, error) &&
              (is_there ||
               checkpoint_run(&surgery->setup, snapshot, surgery->best->reach, &progress, error)) &&
              write_log(surgery, snapshot, fresh.text, error) &&
              owner_give(&surgery->repair->owner, fresh.text, &surgery->setup.logger, error) &&
              replacement_commit(folder, error) && replacement_remove_leftovers(folder, error);
    snapshot_close(snapshot);
    return ok;
}

static void keep_fault(void *error, const char *fault) {
    error_set(error, ERROR_DAMAGED, "damage is left after the repair: %s", fault);
}

static bool operate(struct surgery *surgery, struct error *error) {
    struct engine_settings *settings = &surgery->setup.engine_settings;
    struct examination after = {0};
    // The plan was made where an interrupted replacement has left the store, which now moves in.
    struct source source = *surgery->repair->source;
    struct folder usual = folder_at(source.path.text);
    source.wal = surgery->folder.wal = usual.wal;
    source.snapshot = surgery->folder.snapshot = usual.snapshot;
    surgery->folder.id = surgery->examination.id;
    if ((int64_t)surgery->examination.snapshot.database_count > settings->database_count) {
        settings->database_count = (int64_t)surgery->examination.snapshot.database_count;
    }
    bool ok = replacement_recover(&usual, error) &&
              entropy_fill(&settings->rules.seed, sizeof settings->rules.seed, error) &&
              (!surgery->keeps_log || trim_log(surgery, error)) &&
              (!surgery->rebuilds_snapshot || rebuild_snapshot(surgery, error)) &&
              (surgery->keeps_log || replace_log(surgery, error)) &&
              examination_run(&after, &source, surgery->repair->observer, error) &&
              examination_faults(&after, keep_fault, error) == 0;
    examination_release(&after);
    return ok;
}

static bool examine_and_repair(struct surgery *surgery, struct error *error) {
    struct repair *repair = surgery->repair;
    const struct source *source = repair->source;
    if (!examination_run(&surgery->examination, source, repair->observer, error)) {
        return false;
    }
    if (examination_faults(&surgery->examination, sentences_add_text, &repair->faults) == 0) {
        return !plan_handover(repair) || repair_propose(repair, source->path.text, error);
    }
    surgery->best = examination_best(&surgery->examination);
    if (surgery->best == NULL) {
        error_set(error, ERROR_DAMAGED,
                  "%s has neither a sound base nor a sound snapshot, so restore a backup: %s",
                  source->path.text, repair->faults.items[0]);
        return surgery->examination.has_format_1_snapshot && error_append(error, FORMAT_1_ADVICE);
    }
    plan(surgery);
    (void)plan_handover(repair);
    return repair_propose(repair, source->path.text, error) &&
           (!repair->is_accepted || operate(surgery, error));
}

// The lock is held from before the examination, so that no server can make the plan stale.
bool repair_store(struct repair *repair, struct error *error) {
    const struct source *source = repair->source;
    if (source->is_only_log) {
        return error_set(error, ERROR_INVALID, "%s is only a log; give the data folder around it",
                         source->path.text);
    }
    struct surgery surgery = {
        .repair = repair,
        .setup = {.folder = &surgery.folder,
                  .engine_settings = engine_settings_default(),
                  .memory_limit = memory_budget_for(0, 0, memory_limit_of_process()).batch,
                  .logger = repair->observer->logger,
                  .worker = repair->observer->worker},
    };
    const struct logger *logger = &repair->observer->logger;
    struct error later;
    repair->owner = owner_of_store(source->path.text);
    bool ok = folder_open(&surgery.folder, source->path.text, error) &&
              owner_give(&repair->owner, surgery.folder.lock.path, logger, error) &&
              folder_find_subfolders(&surgery.folder, &(struct subfolders){0}, error);
    surgery.folder.wal = source->wal;
    surgery.folder.snapshot = source->snapshot;
    ok = ok && examine_and_repair(&surgery, error);
    ok = (!repair->is_accepted ||
          owner_give_store(&repair->owner, source->path.text, logger, ok ? error : &later)) &&
         ok;
    ok = repair_finish(repair, ok, error);
    examination_release(&surgery.examination);
    folder_close(&surgery.folder);
    return ok;
}
