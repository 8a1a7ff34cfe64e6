// Deletes the files of an archive that no retained moment needs. Whenever it is interrupted, what
// is left is an archive without a hole: a base goes before the pieces that follow it.
#pragma once

#include "storage/archive/transfer.h"

#define NO_HORIZON INT64_MIN

// Of one timeline: what is left of failed uploads, pieces that a joined one has replaced, and what
// only moments before `horizon` need. No base of it may be on its way.
bool pruning_trim(const struct destination *destination, struct timeline *timeline, int64_t horizon,
                  struct tally *tally, struct error *error);

// The same for the earlier timelines of the archiver that writes `current`. One goes whole if it
// never began, or if a later one had begun by the horizon. Those of other archivers are never
// touched: they may be of a store that is only idle.
bool pruning_trim_earlier(const struct destination *destination, const struct inventory *inventory,
                          const struct timeline_name *current, int64_t horizon, struct tally *tally,
                          struct error *error);
