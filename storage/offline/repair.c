#include "storage/offline/repair.h"

#include "storage/offline/paths.h"

// If the folder cannot be given to the owner, no rebuilt file could, so the repair does not begin.
static bool create_keep(struct repair *repair, const char *home, struct error *error) {
    struct error later;
    if (!paths_create_keep(home, &repair->keep, error)) {
        repair->is_accepted = false;
    } else if (!owner_give(&repair->owner, repair->keep.text, &repair->observer->logger, error)) {
        repair->is_accepted = false;
        (void)path_remove(repair->keep.text, &later); // it is empty
    }
    return repair->is_accepted;
}

bool repair_propose(struct repair *repair, const char *home, struct error *error) {
    return repair->decide(repair->context, repair, &repair->is_accepted, error) &&
           (!repair->is_accepted || create_keep(repair, home, error));
}

bool repair_finish(const struct repair *repair, bool ok, struct error *error) {
    struct error later;
    return (!repair->is_accepted || owner_give(&repair->owner, repair->keep.text,
                                               &repair->observer->logger, ok ? error : &later)) &&
           ok;
}

void repair_release(struct repair *repair) {
    sentences_release(&repair->faults);
    sentences_release(&repair->steps);
    sentences_release(&repair->losses);
}
