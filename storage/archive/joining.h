// Joins small pieces of one segment into larger ones, so that a listing stays short and a restore
// needs few requests. The parts stay where they are; see pruning.h.
#pragma once

#include "storage/archive/transfer.h"

// `workplace` is a local folder that it may make and delete.
bool joining_run(const struct destination *destination, const struct timeline *timeline,
                 const char *workplace, struct tally *tally, struct error *error);
