// Deletes the files of an archive that no retained moment needs. Whenever it is interrupted, what
// is left is an archive without a hole: a base goes before the pieces that follow it.
#pragma once

#include "storage/archive/transfer.h"

#define NO_HORIZON INT64_MIN

struct pruning {
    const struct destination *destination;
    int64_t horizon;
    const char *workplace; // a local folder that it may make and delete; unused with NO_HORIZON
    struct tally *tally;
};

// Of one timeline: what is left of failed uploads, pieces that a joined one has replaced, and what
// only moments before the horizon need. No base of it may be on its way. It fetches and verifies a
// base before it deletes an older one, and fails if that is damaged.
bool pruning_trim(const struct pruning *pruning, struct timeline *timeline, struct error *error);

// The same for the earlier timelines of the archiver that writes `current`. One goes whole if it
// never began, or if a later one had begun by the horizon. Those of other archivers are never
// touched: they may be of a store that is only idle.
bool pruning_trim_earlier(const struct pruning *pruning, const struct inventory *inventory,
                          const struct timeline_name *current, struct error *error);
