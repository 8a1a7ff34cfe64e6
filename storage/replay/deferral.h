// Puts off the commands that change one key which is not in memory, until the key is read or
// written out. So a replay takes time and memory for its part of the log, and not for the values
// that this touches.
#pragma once

#include "storage/replay/apply.h"
#include "storage/snapshot/patch_set.h"

// Fits an applier's `defer`. The context is the patch set that lies on the engine's key source.
bool deferral_take(void *patch_set, const struct applier *applier, const struct command *command,
                   struct slice bytes);

// The same for a unit of format 1. Its log does not note that a key became empty, so only running
// the commands in order shows whether an expiry outlives them.
bool deferral_take_without_notes(void *patch_set, const struct applier *applier,
                                 const struct command *command, struct slice bytes);
