#include "storage/archive/chain.h"

struct chain chain_from(const struct timeline *timeline, const struct item *base) {
    return (struct chain){.timeline = timeline, .position = base->file.end};
}

static bool goes_on_from(const struct archive_file *piece, struct archive_position position) {
    uint32_t mark = position.lsn == piece->start.lsn ? piece->start.mark : piece->end.mark;
    return position.lsn < piece->end.lsn && position.mark == mark;
}

struct item *chain_next(struct chain *chain) {
    const struct item_list *pieces = &chain->timeline->pieces;
    struct item *best = NULL;
    uint64_t lsn = chain->position.lsn;
    while (chain->passed < pieces->count && pieces->items[chain->passed].file.end.lsn <= lsn) {
        chain->passed++;
    }
    for (size_t index = chain->passed;
         index < pieces->count && pieces->items[index].file.start.lsn <= lsn; index++) {
        struct item *item = &pieces->items[index];
        if (item_is_usable(item) && goes_on_from(&item->file, chain->position) &&
            (best == NULL || item->file.end.lsn > best->file.end.lsn)) {
            best = item;
        }
    }
    if (best != NULL) {
        chain->position = best->file.end;
    }
    return best;
}

struct archive_position chain_finish(struct chain *chain) {
    while (chain_next(chain) != NULL) {
    }
    return chain->position;
}

struct item *timeline_base_for(const struct timeline *timeline, uint64_t lsn, int64_t time) {
    struct item *chosen = NULL;
    for (size_t index = 0; index < timeline->bases.count; index++) {
        struct item *base = &timeline->bases.items[index];
        if (item_is_usable(base) &&
            (chosen == NULL || (base->file.end.lsn <= lsn && base->file.last_time <= time))) {
            chosen = base;
        }
    }
    return chosen;
}

bool timeline_tip(const struct timeline *timeline, struct archive_position *tip) {
    const struct item *base = timeline_base_for(timeline, UINT64_MAX, INT64_MAX);
    if (base != NULL) {
        struct chain chain = chain_from(timeline, base);
        *tip = chain_finish(&chain);
    }
    return base != NULL;
}
