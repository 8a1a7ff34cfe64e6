#include "storage/archive/upkeep.h"

#include "storage/archive/chain.h"
#include "storage/archive/joining.h"
#include "storage/archive/pruning.h"

static bool prune(struct upkeep *upkeep, const struct inventory *inventory,
                  struct timeline *timeline, struct error *error) {
    struct pruning pruning = {&upkeep->destination, upkeep->horizon, upkeep->workplace.text,
                              &upkeep->tally};
    return pruning_trim(&pruning, timeline, error) &&
           pruning_trim_earlier(&pruning, inventory, &upkeep->timeline, error);
}

// A base gets the mark of the piece with its last unit, so it waits until a listing shows that.
static bool find_mark(const struct timeline *timeline, uint64_t lsn, uint32_t *mark) {
    struct chain chain = chain_from(timeline, timeline_base_for(timeline, UINT64_MAX, INT64_MAX));
    bool is_newer = chain.position.lsn < lsn;
    while (chain.position.lsn < lsn && chain_next(&chain) != NULL) {
    }
    *mark = chain.position.mark;
    return is_newer && chain.position.lsn >= lsn;
}

static bool put_base(struct upkeep *upkeep, struct timeline *timeline, struct error *error) {
    struct open_base *base = &upkeep->base;
    if (base->content.path == NULL ||
        !find_mark(timeline, base->file.end.lsn, &base->file.end.mark)) {
        return true;
    }
    base->file.start = base->file.end;
    bool ok = transfer_measure_base(&base->file, &base->content, error) &&
              transfer_put(&upkeep->destination, timeline->folder.text, &base->file, &base->content,
                           &upkeep->tally, error);
    if (ok) {
        timeline_add(timeline, &base->file);
    }
    return ok;
}

// Pruning comes first, as it may make room. A base that fails must not stop the joins for good.
static bool tend(struct upkeep *upkeep, const struct inventory *inventory,
                 struct timeline *timeline, struct error *error) {
    struct error later;
    bool ok = prune(upkeep, inventory, timeline, error);
    ok = put_base(upkeep, timeline, ok ? error : &later) && ok;
    ok = ok && (upkeep->tally.bases == 0 || prune(upkeep, inventory, timeline, error));
    upkeep->base_lsn = timeline_base_for(timeline, UINT64_MAX, INT64_MAX)->file.end.lsn;
    return joining_run(&upkeep->destination, timeline, upkeep->workplace.text, &upkeep->tally,
                       ok ? error : &later) &&
           ok;
}

bool upkeep_run(void *context, struct error *error) {
    struct upkeep *upkeep = context;
    struct archive_name folder = timeline_name_format(&upkeep->timeline);
    struct inventory inventory = {0};
    struct archive_position tip = {0};
    bool ok = inventory_read(&inventory, &upkeep->destination,
                             upkeep->includes_earlier ? NULL : folder.text, error);
    struct timeline *timeline = inventory_find(&inventory, folder.text);
    bool is_fit = timeline != NULL && !timeline->is_forked && timeline_tip(timeline, &tip);
    upkeep->is_disturbed = ok && ((timeline != NULL && timeline->is_forked) ||
                                  (upkeep->expected_lsn > 0 && tip.lsn < upkeep->expected_lsn));
    ok = ok && (!is_fit || upkeep->is_disturbed || tend(upkeep, &inventory, timeline, error));
    inventory_release(&inventory);
    file_close(&upkeep->base.content);
    return ok;
}
