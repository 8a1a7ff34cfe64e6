// The two targets of `restore`. Both take a reading that is open and has not been replayed.
#pragma once

#include "tools/output/outcome.h"
#include "tools/remote/target.h"

// Both fill in the counts. The first takes the folder from `outcome->target`.
bool restore_to_folder(struct reading *reading, struct outcome *outcome, struct error *error);
bool restore_to_server(struct reading *reading, struct target *target, struct outcome *outcome,
                       struct error *error);
