#include "storage/archive/choice.h"

#include <inttypes.h>

#include "storage/system/clock.h"

static bool is_same_store(const struct timeline *left, const struct timeline *right) {
    return store_id_equal(&left->name.id, &right->name.id);
}

// A new timeline of a store starts from its oldest base, and takes a while to catch up.
static bool is_behind(const struct timeline *newer, const struct timeline *older) {
    return is_same_store(newer, older) && newer->range.last_lsn < older->range.last_lsn &&
           newer->range.last_time < older->range.last_time;
}

static bool has_item_between(const struct item_list *list, int64_t after, int64_t until) {
    for (size_t index = 0; index < list->count; index++) {
        const struct archive_file *file = &list->items[index].file;
        if (file->last_time > after && file->first_time <= until) {
            return true;
        }
    }
    return false;
}

// A store that was put back from a backup shares the early past, and had not taken over by then.
static bool had_taken_over(const struct timeline *newer, const struct timeline *older,
                           int64_t time) {
    return newer->range.first_time <= time && !is_behind(newer, older) &&
           (newer->name.created <= time ||
            has_item_between(&newer->pieces, older->range.last_time, time) ||
            has_item_between(&newer->bases, older->range.last_time, time));
}

static const struct timeline *choose_by_time(const struct inventory *inventory, int64_t time) {
    const struct timeline *chosen = NULL;
    for (size_t index = 0; index < inventory->count; index++) {
        const struct timeline *timeline = &inventory->timelines[index];
        if (timeline->is_begun && (chosen == NULL || had_taken_over(timeline, chosen, time))) {
            chosen = timeline;
            if (timeline->range.first_time <= time && time <= timeline->range.last_time) {
                break;
            }
        }
    }
    return chosen;
}

// If none has it, the one that ends nearest before it.
static const struct timeline *choose_by_lsn(const struct inventory *inventory,
                                            const struct timeline *newest, uint64_t lsn) {
    const struct timeline *chosen = newest;
    for (size_t index = inventory->count; index-- > 0;) {
        const struct timeline *timeline = &inventory->timelines[index];
        if (!timeline->is_begun || !is_same_store(timeline, newest)) {
            continue;
        }
        if (timeline->range.first_lsn <= lsn && lsn <= timeline->range.last_lsn) {
            return timeline;
        }
        chosen = chosen->range.first_lsn > lsn ? timeline : chosen;
    }
    return chosen;
}

// A newer timeline has taken over by its creation, or by its first write. That write says nothing
// if it may be from a past that the two share.
static int64_t takeover_time(const struct timeline *older, const struct timeline *newer) {
    bool is_related = is_same_store(older, newer) || older->name.archiver == newer->name.archiver;
    int64_t first_write =
        !is_related && newer->pieces.count > 0 ? newer->pieces.items[0].file.first_time : INT64_MAX;
    return first_write < newer->name.created ? first_write : newer->name.created;
}

// Whether the older one went on after the newer had taken over, which was at or before `time`.
static bool are_rivals(const struct timeline *older, const struct timeline *newer, int64_t time) {
    const struct item_list *pieces = &older->pieces;
    int64_t takeover = takeover_time(older, newer);
    return older->is_begun && newer->is_begun && takeover <= time && pieces->count > 0 &&
           pieces->items[pieces->count - 1].file.last_time > takeover;
}

static bool check_rivals(const struct archive *archive, const struct timeline *chosen, int64_t time,
                         struct error *error) {
    for (size_t index = 0; index < archive->inventory.count; index++) {
        const struct timeline *other = &archive->inventory.timelines[index];
        if (other != chosen &&
            (other < chosen ? are_rivals(other, chosen, time) : are_rivals(chosen, other, time))) {
            return error_set(error, ERROR_INVALID,
                             "%s holds two stores that were written at the same time. Name the "
                             "timeline to read: %s or %s",
                             archive->destination.shown.text,
                             archive_show_timeline(archive, other).text,
                             archive_show_timeline(archive, chosen).text);
        }
    }
    return true;
}

static bool check_gaps(const struct archive *archive, const struct timeline *chosen,
                       struct moment_limit moment, struct error *error) {
    const struct timeline_range *before = &chosen->range;
    if (moment.lsn <= before->last_lsn || moment.time <= before->last_time) {
        return true;
    }
    for (size_t index = 0; index < archive->inventory.count; index++) {
        const struct timeline *after = &archive->inventory.timelines[index];
        if (archive_find_gap(archive, after) == chosen) {
            return error_set(error, ERROR_INVALID,
                             "that moment is in a gap of %s: it has nothing between LSN %" PRIu64
                             " (%s) and LSN %" PRIu64 " (%s)",
                             archive->destination.shown.text, before->last_lsn,
                             clock_format(before->last_time).text, after->range.first_lsn,
                             clock_format(after->range.first_time).text);
        }
    }
    return true;
}

const struct timeline *choice_of_timeline(const struct archive *archive, struct moment_limit moment,
                                          bool allows_rivals, struct error *error) {
    const struct timeline *chosen = choose_by_time(&archive->inventory, moment.time);
    if (!allows_rivals && !check_rivals(archive, chosen, moment.time, error)) {
        return NULL;
    }
    if (moment.lsn != NO_LSN_LIMIT &&
        (moment.time == NO_TIME_LIMIT || moment.lsn < chosen->range.first_lsn)) {
        chosen = choose_by_lsn(&archive->inventory, chosen, moment.lsn);
    }
    return check_gaps(archive, chosen, moment, error) ? chosen : NULL;
}
