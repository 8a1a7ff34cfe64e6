#include "storage/archive/sender.h"

#include <inttypes.h>

#include "storage/archive/chain.h"
#include "storage/archive/pruning.h"
#include "storage/system/clock.h"
#include "storage/system/program.h"

enum {
    RECEIPT_PERIOD = 1000 // milliseconds; how often an idle archiver renews its receipt's time
};

// The archive has every write from before `time`.
static bool update_receipt(struct sender *sender, int64_t time, struct error *error) {
    const struct receipt *old = &sender->claim.receipt;
    struct receipt receipt = *old;
    receipt.id = sender->timeline.id;
    receipt.lsn = sender->bookmark.position.lsn;
    receipt.mark = sender->bookmark.position.mark;
    receipt.sequence = sender->bookmark.sequence;
    receipt.time = time;
    bool is_same = store_id_equal(&receipt.id, &old->id) && receipt.lsn == old->lsn &&
                   receipt.mark == old->mark && time >= old->time &&
                   time - old->time < RECEIPT_PERIOD;
    return is_same || claim_update(&sender->claim, &receipt, error);
}

// Until a timeline has its base, the server keeps all that it has.
static bool keep_everything(struct sender *sender, struct error *error) {
    struct receipt receipt = sender->claim.receipt;
    receipt.id = (struct store_id){0};
    receipt.lsn = 0;
    return claim_update(&sender->claim, &receipt, error);
}

// Only the first listing creates the folder. If it is missing later, its disk may be away.
static bool list_all(struct sender *sender, struct inventory *inventory, struct error *error) {
    const struct destination *destination = &sender->destination;
    bool ok = (sender->has_listed || !destination->is_local ||
               directory_create(destination->root.text, error)) &&
              inventory_read(inventory, destination, NULL, error);
    sender->has_listed |= ok;
    return ok;
}

// ---- A new timeline ----

static bool put_first_base(struct sender *sender, const struct timeline_name *name,
                           struct open_base *base, struct error *error) {
    const struct destination *destination = &sender->destination;
    struct archive_name folder = timeline_name_format(name);
    struct error later; // the next start tidies up
    if (!destination->functions->create_folder(destination, folder.text, error)) {
        return false;
    }
    if (!transfer_put(destination, folder.text, &base->file, &base->content, &sender->tally,
                      error)) {
        (void)destination->functions->remove_folder(destination, folder.text, &later);
        return false;
    }
    return true;
}

// The oldest sound one, so that the archive gets every moment that the store still has.
static bool open_first_base(const struct tail *tail, uint64_t lowest_lsn, struct open_base *base,
                            struct bookmark *bookmark, struct error *error) {
    const struct wal_file_list *bases = &tail->catalog.bases;
    error_set(error, ERROR_DAMAGED, "%s: the base is missing", tail->folder.wal.text);
    for (size_t index = 0; index < bases->count && error->kind == ERROR_DAMAGED; index++) {
        uint64_t lsn = bases->files[index].lsn;
        if (lsn >= lowest_lsn && tail_bookmark_base(tail, lsn, bookmark, error) &&
            tail_open_base(tail, lsn, base, error) &&
            transfer_measure_base(&base->file, &base->content, error)) {
            base->file.start = base->file.end = bookmark->position;
            return true;
        }
        file_close(&base->content);
    }
    return false;
}

static const struct timeline *newest_own(const struct sender *sender,
                                         const struct inventory *inventory) {
    for (size_t index = inventory->count; index-- > 0;) {
        const struct timeline *timeline = &inventory->timelines[index];
        if (timeline->name.archiver == sender->claim.receipt.archiver && timeline->is_begun) {
            return timeline;
        }
    }
    return NULL;
}

static void report_others(const struct sender *sender, const struct inventory *inventory) {
    for (size_t index = 0; sender->prunes && index < inventory->count; index++) {
        const struct timeline *timeline = &inventory->timelines[index];
        if (timeline->name.archiver != sender->timeline.archiver) {
            logger_printf(&sender->logger, LEVEL_WARNING,
                          "%s is of another folder or machine, so it is not pruned from here. "
                          "Delete it when it is no longer needed",
                          timeline->folder.text);
        }
    }
}

static void report_start(struct sender *sender, const struct inventory *inventory) {
    const struct timeline *before = newest_own(sender, inventory);
    uint64_t lsn = sender->bookmark.position.lsn;
    logger_printf(&sender->logger, LEVEL_NOTICE, "Started %s from the base of LSN %" PRIu64,
                  timeline_name_format(&sender->timeline).text, lsn);
    if (before != NULL && store_id_equal(&before->name.id, &sender->timeline.id) &&
        before->range.last_lsn < lsn) {
        sender->gaps++;
        sender->claim.receipt.gaps++;
        logger_printf(&sender->logger, LEVEL_WARNING,
                      "The archive has a gap: no moment between LSN %" PRIu64
                      " (%s) and LSN %" PRIu64 " can be restored",
                      before->range.last_lsn, clock_format(before->range.last_time).text, lsn);
    }
}

// Timelines are ordered by their names, also if the clock has gone back.
static struct timeline_name name_timeline(const struct sender *sender, const struct tail *tail,
                                          const struct inventory *inventory) {
    int64_t now = clock_unix_milliseconds();
    int64_t newest =
        inventory->count > 0 ? inventory->timelines[inventory->count - 1].name.created : 0;
    return (struct timeline_name){now > newest ? now : newest + 1, tail->folder.id,
                                  sender->claim.receipt.archiver};
}

static bool start_timeline(struct sender *sender, const struct tail *tail,
                           const struct inventory *inventory, uint64_t lowest_lsn,
                           struct error *error) {
    struct timeline_name name = name_timeline(sender, tail, inventory);
    struct open_base base = {0};
    struct bookmark bookmark;
    struct error later; // upkeep meets it again
    sender->needs_listing = true;
    // What failed starts have left behind could fill the destination.
    (void)pruning_trim_earlier(
        &(struct pruning){&sender->destination, NO_HORIZON, NULL, &sender->tally}, inventory, &name,
        &later);
    bool ok = keep_everything(sender, error) &&
              open_first_base(tail, lowest_lsn, &base, &bookmark, error) &&
              put_first_base(sender, &name, &base, error);
    file_close(&base.content);
    if (!ok) {
        return false;
    }
    sender->needs_listing = false;
    sender->has_timeline = true;
    sender->timeline = name;
    sender->bookmark = bookmark;
    sender->base_lsn = bookmark.position.lsn;
    report_start(sender, inventory);
    report_others(sender, inventory);
    return update_receipt(sender, base.file.last_time, error);
}

// `error` has the damage, if that is the finding.
static bool start_again(struct sender *sender, const struct tail *tail, enum tail_finding finding,
                        struct error *error) {
    const struct wal_file_list *bases = &tail->catalog.bases;
    uint64_t lsn = sender->bookmark.position.lsn;
    if (finding == TAIL_DAMAGED &&
        (bases->count == 0 || bases->files[bases->count - 1].lsn <= lsn)) {
        return error_append(error, "The archive goes on after the server's next rewrite");
    }
    logger_printf(
        &sender->logger, LEVEL_WARNING, "The archive cannot go on after LSN %" PRIu64 ": %s", lsn,
        finding == TAIL_DAMAGED   ? error->message
        : finding == TAIL_OVERRUN ? "the server has deleted that log (see wal-retain-for-archive)"
                                  : "the store has another history now, as after a repair");
    struct inventory inventory = {0};
    bool ok =
        list_all(sender, &inventory, error) &&
        start_timeline(sender, tail, &inventory, finding == TAIL_DAMAGED ? lsn + 1 : 0, error);
    inventory_release(&inventory);
    return ok;
}

// ---- Going on ----

static bool take_up(struct sender *sender, const struct tail *tail,
                    const struct timeline *timeline) {
    const struct receipt *receipt = &sender->claim.receipt;
    struct archive_position tip;
    if (timeline == NULL || !store_id_equal(&timeline->name.id, &tail->folder.id) ||
        timeline->is_forked || !timeline_tip(timeline, &tip)) {
        return false;
    }
    bool is_remembered = receipt->lsn == tip.lsn && receipt->mark == tip.mark;
    sender->needs_listing = false;
    sender->has_timeline = true;
    sender->timeline = timeline->name;
    sender->bookmark =
        (struct bookmark){.position = tip, .sequence = is_remembered ? receipt->sequence : 0};
    sender->base_lsn = timeline_base_for(timeline, UINT64_MAX, INT64_MAX)->file.end.lsn;
    return true;
}

static bool find_timeline(struct sender *sender, const struct tail *tail, struct error *error) {
    struct inventory inventory = {0};
    bool ok = list_all(sender, &inventory, error) &&
              (take_up(sender, tail, newest_own(sender, &inventory)) ||
               start_timeline(sender, tail, &inventory, 0, error));
    inventory_release(&inventory);
    return ok;
}

static bool send_cutting(struct sender *sender, const struct tail *tail,
                         const struct cutting *cutting, const struct file *content,
                         struct error *error) {
    bool has_piece = cutting->finding == TAIL_PIECE;
    // The receipt may be ahead of a listing that has lost files.
    if (sender->claim.receipt.lsn > sender->bookmark.position.lsn &&
        !update_receipt(sender, sender->claim.receipt.time, error)) {
        return false;
    }
    if (has_piece &&
        !transfer_put(&sender->destination, timeline_name_format(&sender->timeline).text,
                      &cutting->piece, content, &sender->tally, error)) {
        sender->needs_listing = true;
        return false;
    }
    sender->bookmark = cutting->next;
    return update_receipt(sender,
                          cutting->is_drained ? tail->time
                          : has_piece         ? cutting->piece.last_time
                                              : sender->claim.receipt.time,
                          error);
}

// A look at a folder that changes is not of one moment, so only a second one proves a loss.
static bool go_on(struct sender *sender, const struct tail *tail, enum sender_progress *progress,
                  struct error *error) {
    struct cutting cutting = {0};
    struct file content;
    bool ok = program_create_file(&content, error) &&
              tail_cut(tail, &sender->bookmark, sender->awaited_lsn, &content, &cutting, error);
    if (ok && (cutting.finding == TAIL_NOTHING || cutting.finding == TAIL_PIECE)) {
        sender->doubts = 0;
        *progress = cutting.has_more                ? SENDER_BEHIND
                    : cutting.finding == TAIL_PIECE ? SENDER_SENT
                                                    : SENDER_IDLE;
        ok = send_cutting(sender, tail, &cutting, &content, error);
    } else if (ok && ++sender->doubts > 1) {
        sender->doubts = 0;
        ok = start_again(sender, tail, cutting.finding, error);
    }
    file_close(&content);
    return ok;
}

bool sender_step(struct sender *sender, const struct tail *tail, enum sender_progress *progress,
                 struct error *error) {
    *progress = SENDER_UNSURE;
    if (!claim_take(&sender->claim, error)) {
        return false;
    }
    if (!sender->has_timeline || sender->needs_listing ||
        !store_id_equal(&sender->timeline.id, &tail->folder.id)) {
        return find_timeline(sender, tail, error);
    }
    return go_on(sender, tail, progress, error);
}
