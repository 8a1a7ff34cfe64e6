#include "storage/archive/audit.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/archive/chain.h"
#include "storage/archive/transfer.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"
#include "storage/wal/reader.h"
#include "storage/wal/segment_reader.h"

enum {
    BATCH_SIZE = 256 * 1024 * 1024,
};

// ---- The files ----

static bool verify_piece(const char *path, const struct archive_file *file,
                         const struct store_id *id, struct error *error) {
    struct segment_reader segment;
    bool ok = segment_reader_open(&segment, path, error) &&
              identity_check_id(&segment.header.id, id, error);
    bool starts_well = segment.header.first_lsn == file->start.lsn + 1;
    segment_reader_close(&segment);
    struct wal_reader *reader = ok ? wal_reader_open_segment(path, error) : NULL;
    struct wal_unit unit = {0};
    enum wal_result result = reader != NULL ? WAL_UNIT : WAL_FAILED;
    while (result == WAL_UNIT) {
        result = wal_reader_next(reader, &unit, error);
    }
    wal_reader_close(reader);
    return result == WAL_END &&
           ((starts_well && unit.lsn == file->end.lsn) ||
            error_set(error, ERROR_DAMAGED, "it does not hold what its name says"));
}

// The checksum in the name shows that the file is as it was sent. This shows that it is of use.
static bool verify_content(const struct timeline *timeline, struct item *item, const char *path,
                           struct error *error) {
    const struct store_id *id = &timeline->name.id;
    struct base_stamp stamp;
    bool ok = item->file.is_base ? base_verify_stamp(path, id, item->file.end.lsn, &stamp, error) &&
                                       base_verify_content(path, NULL, error)
                                 : verify_piece(path, &item->file, id, error);
    if (!ok) {
        item->state = error->system_code == ENOENT ? ITEM_GONE : ITEM_DAMAGED;
    }
    return ok || error->kind != ERROR_SYSTEM || error->system_code == ENOENT;
}

static bool verify_batch(const struct archive *archive, const struct timeline *timeline,
                         struct selection *batch, struct error *error) {
    const char *scratch = archive->scratch.path.text;
    bool is_whole = false;
    archive->observer->announce("Checking the archive");
    bool ok = transfer_fetch(&archive->destination, timeline->folder.text, batch, scratch,
                             &is_whole, error);
    for (size_t index = 0; ok && index < batch->count; index++) {
        struct item *item = batch->items[index];
        struct path path = transfer_local_path(scratch, item);
        ok = (item->state != ITEM_SOUND || verify_content(timeline, item, path.text, error)) &&
             path_remove(path.text, error);
    }
    selection_release(batch);
    return ok;
}

static bool verify_list(const struct archive *archive, const struct timeline *timeline,
                        const struct item_list *list, struct error *error) {
    struct selection batch = {0};
    for (size_t index = 0; index < list->count; index++) {
        if (list->items[index].state == ITEM_LISTED) {
            selection_add(&batch, &list->items[index]);
        }
        if (batch.bytes >= BATCH_SIZE && !verify_batch(archive, timeline, &batch, error)) {
            return false;
        }
    }
    return verify_batch(archive, timeline, &batch, error);
}

// ---- The findings ----

static void judge_files(struct audit *audit, const char *folder, const struct item_list *list) {
    for (size_t index = 0; index < list->count; index++) {
        const struct item *item = &list->items[index];
        struct archive_name name = archive_file_name(&item->file);
        audit->files += item->state == ITEM_SOUND;
        if (item->state == ITEM_UNFINISHED) {
            sentences_add(&audit->notes, "the upload of %s/%s has not finished", folder, name.text);
        } else if (item->state != ITEM_SOUND) {
            sentences_add(&audit->faults, "%s/%s is %s", folder, name.text,
                          item->state == ITEM_GONE ? "listed, but missing" : "damaged");
        }
    }
}

// After a hole, the timeline can be restored again from its next base.
static void judge_chain(struct audit *audit, const struct timeline *timeline, const char *folder) {
    const struct item_list *bases = &timeline->bases;
    uint64_t reach = 0;
    bool has_base = false;
    for (size_t index = 0; index < bases->count; index++) {
        const struct item *base = &bases->items[index];
        if (!item_is_usable(base) || (has_base && base->file.end.lsn < reach)) {
            continue;
        }
        if (has_base && base->file.end.lsn > reach) {
            sentences_add(&audit->faults,
                          "%s has a gap: no moment between LSN %" PRIu64 " and LSN %" PRIu64
                          " can be restored",
                          folder, reach, base->file.end.lsn);
        }
        struct chain chain = chain_from(timeline, base);
        reach = chain_finish(&chain).lsn;
        has_base = true;
    }
    if (!has_base) {
        sentences_add(&audit->faults, "%s has no sound base", folder);
        return;
    }
    if (timeline->is_forked) {
        sentences_add(&audit->notes, "two copies of one machine have written to %s", folder);
    } else if (reach < timeline->range.last_lsn) {
        sentences_add(&audit->faults,
                      "%s has a gap after LSN %" PRIu64 ", and its log goes on to LSN %" PRIu64,
                      folder, reach, timeline->range.last_lsn);
    }
    audit->newest = timeline;
    audit->reach = reach;
}

static void judge(struct audit *audit, const struct archive *archive,
                  const struct timeline *timeline) {
    struct path folder = archive_show_timeline(archive, timeline);
    const struct timeline *before = archive_find_gap(archive, timeline);
    judge_files(audit, folder.text, &timeline->bases);
    judge_files(audit, folder.text, &timeline->pieces);
    if (timeline->is_begun) {
        judge_chain(audit, timeline, folder.text);
    }
    if (before != NULL) {
        sentences_add(&audit->gaps,
                      "no moment between LSN %" PRIu64 " (%s) and LSN %" PRIu64
                      " (%s) was archived",
                      before->range.last_lsn, clock_format(before->range.last_time).text,
                      timeline->range.first_lsn, clock_format(timeline->range.first_time).text);
    }
}

// Files that have been verified are not fetched again after another listing.
bool audit_run(struct audit *audit, struct archive *archive, struct error *error) {
    for (int listings = 1;; listings++) {
        for (size_t index = 0; index < archive->inventory.count; index++) {
            const struct timeline *timeline = &archive->inventory.timelines[index];
            if (!verify_list(archive, timeline, &timeline->pieces, error) ||
                !verify_list(archive, timeline, &timeline->bases, error)) {
                return false;
            }
            judge(audit, archive, timeline);
        }
        if (audit->faults.count == 0 || listings == MAX_LISTINGS) {
            return true;
        }
        audit_release(audit);
        if (!archive_list_again(archive, error)) {
            return false;
        }
    }
}

void audit_release(struct audit *audit) {
    sentences_release(&audit->faults);
    sentences_release(&audit->gaps);
    sentences_release(&audit->notes);
    *audit = (struct audit){0};
}
