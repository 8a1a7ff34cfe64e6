#include "storage/archive/excerpt.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/archive/chain.h"
#include "storage/archive/choice.h"
#include "storage/archive/piece.h"
#include "storage/archive/transfer.h"
#include "storage/offline/new_store.h"
#include "storage/system/clock.h"

struct plan {
    const struct archive *archive;
    const struct timeline *timeline;
    struct selection files; // the pieces in their order, and then the bases
    size_t piece_count;
    uint64_t start_lsn; // the pieces begin after this
    int64_t next_time;  // of the first unit that is left in the archive, or 0
    bool is_at_end;
};

// ---- Planning ----

static bool fail_hole(const struct plan *plan, uint64_t lsn, struct error *error) {
    return error_set(error, ERROR_DAMAGED,
                     "%s: the log after LSN %" PRIu64 " is damaged or missing. --until-lsn %" PRIu64
                     " reads what comes before",
                     plan->archive->destination.shown.text, lsn, lsn);
}

static bool plan_pieces(struct plan *plan, const struct item *base, struct excerpt_need need,
                        struct error *error) {
    const struct timeline *timeline = plan->timeline;
    struct chain chain = chain_from(timeline, base);
    plan->start_lsn = chain.position.lsn;
    while (chain.position.lsn < need.until.lsn) {
        uint64_t lsn = chain.position.lsn;
        struct item *piece = chain_next(&chain);
        if (piece == NULL) {
            plan->is_at_end = true;
            return lsn >= timeline->range.last_lsn || timeline->is_forked ||
                   fail_hole(plan, lsn, error);
        }
        if (piece->file.first_time > need.until.time) {
            plan->next_time = piece->file.first_time;
            break;
        }
        if (need.bases == EXCERPT_NO_BASE && lsn <= need.from.lsn &&
            piece->file.first_time <= need.from.time) {
            selection_release(&plan->files);
            plan->start_lsn = lsn;
        }
        selection_add(&plan->files, piece);
        if (piece->file.last_time > need.until.time) {
            break;
        }
    }
    return true;
}

// These would fail later too, but only after the download.
static bool check_range(const struct plan *plan, struct moment_limit until, struct error *error) {
    const struct timeline_range *range = &plan->timeline->range;
    const char *name = plan->archive->destination.shown.text;
    if (until.lsn < range->first_lsn || until.time < range->first_time) {
        return error_set(error, ERROR_INVALID,
                         "%s does not reach back that far: its earliest moment is LSN %" PRIu64
                         ", at %s",
                         name, range->first_lsn, clock_format(range->first_time).text);
    }
    return until.lsn == NO_LSN_LIMIT || until.time != NO_TIME_LIMIT ||
           until.lsn <= range->last_lsn ||
           error_set(error, ERROR_INVALID, "%s ends at LSN %" PRIu64 ", before %" PRIu64, name,
                     range->last_lsn, until.lsn);
}

static bool make_plan(struct plan *plan, struct excerpt_need need, struct error *error) {
    const struct timeline *timeline = plan->timeline;
    struct item *base = timeline_base_for(timeline, need.from.lsn, need.from.time);
    if (need.bases != EXCERPT_NO_BASE && !check_range(plan, need.until, error)) {
        return false;
    }
    if (base == NULL ||
        (base->file.end.lsn > timeline->range.first_lsn &&
         (base->file.end.lsn > need.until.lsn || base->file.last_time > need.until.time))) {
        return error_set(error, ERROR_DAMAGED, "%s: the base for that moment is damaged or missing",
                         plan->archive->destination.shown.text);
    }
    if (!plan_pieces(plan, base, need, error)) {
        return false;
    }
    plan->piece_count = plan->files.count;
    for (size_t index = 0; index < timeline->bases.count; index++) {
        struct item *other = &timeline->bases.items[index];
        if (need.bases == EXCERPT_ALL_BASES ? item_is_usable(other) && other >= base
                                            : need.bases == EXCERPT_ONE_BASE && other == base) {
            selection_add(&plan->files, other);
        }
    }
    return true;
}

// ---- Laying out ----

// Each piece becomes a segment, without the units that the one before it has.
static bool write_segment(const struct plan *plan, size_t index, const char *directory,
                          struct error *error) {
    const struct item *piece = plan->files.items[index];
    uint64_t after = index > 0 ? plan->files.items[index - 1]->file.end.lsn : piece->file.start.lsn;
    struct wal_file name = {.lsn = after + 1, .sequence = index + 1};
    struct file file;
    struct piece_writer writer = {
        .file = &file, .header = {.id = plan->timeline->name.id, .sequence = name.sequence}};
    bool ok = file_open(&file, wal_segment_path(directory, name).text, FILE_REPLACE, error) &&
              piece_writer_copy_piece(
                  &writer, transfer_local_path(plan->archive->scratch.path.text, piece).text,
                  &piece->file, after, error);
    ok = piece_writer_finish(&writer, ok, error);
    file_close(&file);
    return ok;
}

static bool lay_out(const struct plan *plan, const char *directory, struct error *error) {
    const char *scratch = plan->archive->scratch.path.text;
    struct wal_file empty = {.lsn = plan->start_lsn + 1, .sequence = 1};
    bool ok = path_remove(directory, error) && directory_create(directory, error) &&
              (plan->piece_count > 0 ||
               new_store_add_segment(directory, &plan->timeline->name.id, empty, error));
    for (size_t index = 0; ok && index < plan->files.count; index++) {
        struct item *item = plan->files.items[index];
        struct path fetched = transfer_local_path(scratch, item);
        ok = item->file.is_base
                 ? path_rename(fetched.text, wal_base_path(directory, item->file.end.lsn).text,
                               error)
                 : write_segment(plan, index, directory, error) && path_remove(fetched.text, error);
        item->state = ITEM_LISTED; // another try would have to fetch it again
    }
    return ok;
}

// ---- Fetching ----

static void warn_of_damage(const struct plan *plan, const struct item_list *list) {
    for (size_t index = 0; index < list->count; index++) {
        if (list->items[index].state == ITEM_DAMAGED) {
            logger_printf(&plan->archive->observer->logger, LEVEL_WARNING, "%s/%s is damaged",
                          archive_show_timeline(plan->archive, plan->timeline).text,
                          archive_file_name(&list->items[index].file).text);
        }
    }
}

static bool starts_from_nothing(const char *directory) {
    struct error absent; // the excerpt starts later, or has no base
    struct rdb_reader *reader = rdb_reader_open(wal_base_path(directory, 0).text, &absent);
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    bool ok = reader != NULL;
    while (ok && item.kind == RDB_ITEM_AUX) {
        ok = rdb_reader_next(reader, &item, &absent);
    }
    rdb_reader_close(reader);
    return ok && item.kind == RDB_ITEM_END;
}

// A server that is started on an empty disk makes a new store, which is archived like any other.
static void warn_of_fresh_start(const struct plan *plan) {
    const struct timeline *timeline = plan->timeline;
    const struct timeline *before = timeline;
    while (before > plan->archive->inventory.timelines) {
        before--;
        if (before->is_begun && before->range.last_lsn > 0 &&
            !store_id_equal(&before->name.id, &timeline->name.id)) {
            logger_printf(&plan->archive->observer->logger, LEVEL_WARNING,
                          "that store began empty. For the data from before it, give this as the "
                          "source: %s",
                          archive_show_timeline(plan->archive, before).text);
            return;
        }
    }
}

static void report(const struct plan *plan) {
    const struct timeline *timeline = plan->timeline;
    const struct logger *logger = &plan->archive->observer->logger;
    const struct item_list *pieces = &timeline->pieces;
    size_t count = 0;
    for (size_t index = 0; index < plan->archive->inventory.count; index++) {
        count += plan->archive->inventory.timelines[index].is_begun;
    }
    if (count > 1) {
        logger_printf(logger, LEVEL_WARNING, "reading %s, one of %zu timelines",
                      archive_show_timeline(plan->archive, timeline).text, count);
    }
    warn_of_damage(plan, &timeline->bases);
    warn_of_damage(plan, pieces);
    if (timeline->is_forked) {
        logger_printf(logger, LEVEL_WARNING,
                      "two copies of one machine have written to this timeline; following one");
    }
    if (plan->is_at_end && pieces->count > 0 &&
        pieces->items[pieces->count - 1].file.end.lsn > timeline->range.last_lsn) {
        logger_printf(logger, LEVEL_WARNING,
                      "the upload of the log after LSN %" PRIu64 " has not finished",
                      timeline->range.last_lsn);
    }
}

static bool has_gone_file(const struct selection *files) {
    for (size_t index = 0; index < files->count; index++) {
        if (files->items[index]->state == ITEM_GONE) {
            return true;
        }
    }
    return false;
}

// A file that turns out to be damaged is planned around, by an older base or by other pieces.
static bool fetch_plan(struct plan *plan, struct excerpt_need need, struct error *error) {
    const struct archive *archive = plan->archive;
    for (bool is_whole = false; !is_whole;) {
        selection_release(&plan->files);
        *plan = (struct plan){.archive = archive, .timeline = plan->timeline};
        archive->observer->announce("Fetching from the archive");
        if (!make_plan(plan, need, error) ||
            !transfer_fetch(&archive->destination, plan->timeline->folder.text, &plan->files,
                            archive->scratch.path.text, &is_whole, error)) {
            return false;
        }
        if (has_gone_file(&plan->files)) {
            return error_set(error, ERROR_DAMAGED, "%s lists a file that it does not have",
                             archive->destination.shown.text);
        }
    }
    return true;
}

static bool fetch_between_joins(struct archive *archive, struct plan *plan,
                                struct excerpt_need need, const char *directory,
                                struct error *error) {
    for (int listings = 1;; listings++) {
        plan->timeline = choice_of_timeline(archive, need.moment, need.allows_rivals, error);
        if (plan->timeline == NULL) {
            return false;
        }
        bool ok = fetch_plan(plan, need, error) && lay_out(plan, directory, error);
        if (ok || listings == MAX_LISTINGS ||
            (error->kind != ERROR_DAMAGED && error->system_code != ENOENT)) {
            report(plan);
            return ok;
        }
        if (!archive_list_again(archive, error)) {
            return false;
        }
    }
}

bool excerpt_open(struct excerpt *excerpt, const char *name, struct excerpt_need need,
                  const struct observer *observer, struct source *source, struct error *error) {
    struct archive *archive = &excerpt->archive;
    *excerpt = (struct excerpt){0};
    *source =
        (struct source){.kind = SOURCE_STORE, .path = destination_show(name), .is_archive = true};
    if (!archive_open(archive, name, observer, error)) {
        return false;
    }
    struct folder folder = folder_at(archive->scratch.path.text);
    struct plan plan = {.archive = archive};
    bool ok = fetch_between_joins(archive, &plan, need, folder.wal.text, error);
    if (ok && starts_from_nothing(folder.wal.text)) {
        warn_of_fresh_start(&plan);
    }
    selection_release(&plan.files);
    excerpt->timeline = ok ? plan.timeline : NULL;
    source->wal = folder.wal;
    source->snapshot = folder.snapshot;
    source->next_time = plan.next_time;
    return ok;
}

void excerpt_close(struct excerpt *excerpt) {
    archive_close(&excerpt->archive);
    excerpt->timeline = NULL;
}
