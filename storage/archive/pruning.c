#include "storage/archive/pruning.h"

#include "storage/archive/chain.h"

static bool remove_and_release(const struct pruning *pruning, const struct timeline *timeline,
                               struct selection *selection, struct error *error) {
    bool ok = transfer_remove(pruning->destination, timeline->folder.text, selection,
                              pruning->tally, error);
    selection_release(selection);
    return ok;
}

// A listing shows only its size, and it is about to be the only way to all later moments.
static bool verify_base(const struct pruning *pruning, const struct timeline *timeline,
                        struct item *base, struct error *error) {
    struct selection selection = {&base, 1, base->file.size};
    struct error later;
    bool is_sound = false;
    bool ok = directory_create(pruning->workplace, error) &&
              transfer_fetch(pruning->destination, timeline->folder.text, &selection,
                             pruning->workplace, &is_sound, error) &&
              (is_sound ||
               error_set(error, ERROR_DAMAGED, "%s/%s is damaged, so nothing older is deleted",
                         timeline->folder.text, archive_file_name(&base->file).text));
    return path_remove(pruning->workplace, ok ? error : &later) && ok;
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

static bool trim_before(const struct pruning *pruning, struct timeline *timeline,
                        uint64_t first_lsn, struct error *error) {
    struct archive_position tip;
    if (timeline->is_forked || !timeline_tip(timeline, &tip)) {
        return true;
    }
    struct selection bases = bases_before(timeline, first_lsn);
    if (!remove_and_release(pruning, timeline, &bases, error)) {
        return false;
    }
    struct selection pieces = needless_pieces(timeline, first_lsn, tip.lsn);
    return remove_and_release(pruning, timeline, &pieces, error);
}

// The base that the moments from the horizon on start from, or NULL if it is later than that.
static struct item *base_at_horizon(const struct pruning *pruning,
                                    const struct timeline *timeline) {
    struct item *base = timeline_base_for(timeline, UINT64_MAX, pruning->horizon);
    return base != NULL && base->file.last_time <= pruning->horizon ? base : NULL;
}

bool pruning_trim(const struct pruning *pruning, struct timeline *timeline, struct error *error) {
    struct item *kept = timeline->is_forked ? NULL : base_at_horizon(pruning, timeline);
    bool replaces_one = kept != NULL && kept != timeline_base_for(timeline, 0, NO_HORIZON);
    return (!replaces_one || verify_base(pruning, timeline, kept, error)) &&
           trim_before(pruning, timeline, kept != NULL ? kept->file.end.lsn : 0, error);
}

static bool remove_from_end(const struct pruning *pruning, const struct timeline *timeline,
                            const struct item_list *list, struct error *error) {
    struct selection selection = {0};
    for (size_t index = list->count; index-- > 0;) {
        if (list->items[index].state != ITEM_GONE) {
            selection_add(&selection, &list->items[index]);
        }
    }
    return remove_and_release(pruning, timeline, &selection, error);
}

static bool remove_whole(const struct pruning *pruning, struct timeline *timeline,
                         struct error *error) {
    const struct destination *destination = pruning->destination;
    const struct item *newest = timeline_base_for(timeline, UINT64_MAX, INT64_MAX);
    struct error foreign_files; // they stay, and so does the folder
    if (!trim_before(pruning, timeline, newest != NULL ? newest->file.end.lsn : 0, error) ||
        !remove_from_end(pruning, timeline, &timeline->pieces, error) ||
        !remove_from_end(pruning, timeline, &timeline->bases, error)) {
        return false;
    }
    (void)destination->functions->remove_folder(destination, timeline->folder.text, &foreign_files);
    return true;
}

// `successor` is a later timeline that had begun by the horizon, or NULL.
static bool trim_or_remove(const struct pruning *pruning, struct timeline *timeline,
                           const struct timeline *successor, struct error *error) {
    if (!timeline->is_begun) {
        return remove_whole(pruning, timeline, error);
    }
    struct item *base = successor != NULL ? base_at_horizon(pruning, successor) : NULL;
    if (base == NULL || timeline->range.last_time >= pruning->horizon) {
        return pruning_trim(pruning, timeline, error);
    }
    return verify_base(pruning, successor, base, error) && remove_whole(pruning, timeline, error);
}

bool pruning_trim_earlier(const struct pruning *pruning, const struct inventory *inventory,
                          const struct timeline_name *current, struct error *error) {
    const struct timeline *successor = NULL;
    bool ok = true;
    for (size_t index = inventory->count; ok && index-- > 0;) {
        struct timeline *timeline = &inventory->timelines[index];
        if (timeline->name.archiver != current->archiver ||
            timeline->name.created > current->created) {
            continue;
        }
        ok = timeline->name.created == current->created ||
             trim_or_remove(pruning, timeline, successor, error);
        if (timeline->name.created <= pruning->horizon &&
            base_at_horizon(pruning, timeline) != NULL) {
            successor = timeline;
        }
    }
    return ok;
}
