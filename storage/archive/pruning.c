#include "storage/archive/pruning.h"

#include "storage/archive/chain.h"

static bool remove_and_release(const struct destination *destination,
                               const struct timeline *timeline, struct selection *selection,
                               struct tally *tally, struct error *error) {
    bool ok = transfer_remove(destination, timeline->folder.text, selection, tally, error);
    selection_release(selection);
    return ok;
}

static struct selection bases_before(const struct timeline *timeline, uint64_t lsn) {
    struct selection selection = {0};
    for (size_t index = 0; index < timeline->bases.count; index++) {
        struct item *base = &timeline->bases.items[index];
        if (base->state == ITEM_UNFINISHED ||
            (base->state != ITEM_GONE && base->file.end.lsn < lsn)) {
            selection_add(&selection, base);
        }
    }
    return selection;
}

// Whether `whole`, which starts no later, leads on from every state that `part` leads on from.
static bool covers(const struct archive_file *whole, const struct archive_file *part) {
    uint32_t mark = whole->start.lsn == part->start.lsn ? whole->start.mark : whole->end.mark;
    return part->end.lsn <= whole->end.lsn && part->end.mark == whole->end.mark &&
           part->start.mark == mark;
}

// A joined piece counts only once a listing has shown it. So it was there before its parts go, and
// a reader that misses both in one listing finds it in the next.
static struct selection needless_pieces(const struct timeline *timeline, uint64_t first_lsn,
                                        uint64_t tip_lsn) {
    struct selection selection = {0};
    struct archive_file furthest = {0};
    for (size_t index = 0; index < timeline->pieces.count; index++) {
        struct item *piece = &timeline->pieces.items[index];
        struct archive_position end = piece->file.end;
        bool is_covered = covers(&furthest, &piece->file);
        // The piece after the tip may be on its way.
        bool is_abandoned = piece->state == ITEM_UNFINISHED && piece->file.start.lsn < tip_lsn;
        if (piece->state != ITEM_GONE && (end.lsn <= first_lsn || is_covered || is_abandoned)) {
            selection_add(&selection, piece);
        } else if (item_is_usable(piece) && end.lsn > furthest.end.lsn) {
            furthest = piece->file;
        }
    }
    return selection;
}

bool pruning_trim(const struct destination *destination, struct timeline *timeline, int64_t horizon,
                  struct tally *tally, struct error *error) {
    const struct item *kept = timeline_base_for(timeline, UINT64_MAX, horizon);
    struct archive_position tip;
    if (timeline->is_forked || !timeline_tip(timeline, &tip)) {
        return true;
    }
    uint64_t first_lsn = kept->file.last_time <= horizon ? kept->file.end.lsn : 0;
    struct selection bases = bases_before(timeline, first_lsn);
    if (!remove_and_release(destination, timeline, &bases, tally, error)) {
        return false;
    }
    struct selection pieces = needless_pieces(timeline, first_lsn, tip.lsn);
    return remove_and_release(destination, timeline, &pieces, tally, error);
}

static bool remove_from_end(const struct destination *destination, const struct timeline *timeline,
                            const struct item_list *list, struct tally *tally,
                            struct error *error) {
    struct selection selection = {0};
    for (size_t index = list->count; index-- > 0;) {
        if (list->items[index].state != ITEM_GONE) {
            selection_add(&selection, &list->items[index]);
        }
    }
    return remove_and_release(destination, timeline, &selection, tally, error);
}

static bool remove_whole(const struct destination *destination, struct timeline *timeline,
                         struct tally *tally, struct error *error) {
    struct error foreign_files; // they stay, and so does the folder
    if (!pruning_trim(destination, timeline, INT64_MAX, tally, error) ||
        !remove_from_end(destination, timeline, &timeline->pieces, tally, error) ||
        !remove_from_end(destination, timeline, &timeline->bases, tally, error)) {
        return false;
    }
    (void)destination->functions->remove_folder(destination, timeline->folder.text, &foreign_files);
    return true;
}

bool pruning_trim_earlier(const struct destination *destination, const struct inventory *inventory,
                          const struct timeline_name *current, int64_t horizon, struct tally *tally,
                          struct error *error) {
    bool has_successor = false;
    bool ok = true;
    for (size_t index = inventory->count; ok && index-- > 0;) {
        struct timeline *timeline = &inventory->timelines[index];
        if (timeline->name.archiver != current->archiver ||
            timeline->name.created > current->created) {
            continue;
        }
        bool is_past =
            !timeline->is_begun || (has_successor && timeline->range.last_time < horizon);
        const struct item *base = timeline_base_for(timeline, UINT64_MAX, horizon);
        has_successor |=
            base != NULL && base->file.last_time <= horizon && timeline->name.created <= horizon;
        if (timeline->name.created < current->created) {
            ok = is_past ? remove_whole(destination, timeline, tally, error)
                         : pruning_trim(destination, timeline, horizon, tally, error);
        }
    }
    return ok;
}
