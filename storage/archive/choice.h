// Picks the timeline that has a moment.
//
//   no limit    the newest, unless it has not caught up with an older one of its store
//   a time      the oldest that has writes from before and after it, or else the newest that had
//               taken over by then
//   an LSN      of the newest one's store, the newest that has it
//
// It refuses a moment in a gap, and one at which two stores were being archived side by side.
#pragma once

#include "storage/archive/archive.h"
#include "storage/dataset/store_start.h"

// NULL on failure.
const struct timeline *choice_of_timeline(const struct archive *archive, struct moment_limit moment,
                                          bool allows_rivals, struct error *error);
