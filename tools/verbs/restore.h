// The two targets of `restore`. Both take a reading that is open and has not been replayed.
#pragma once

#include "tools/output/outcome.h"
#include "tools/remote/address.h"

// Each takes the folder or the address from `outcome->target`, and fills in the counts.
bool restore_to_folder(struct reading *reading, struct outcome *outcome, struct error *error);
bool restore_to_server(struct reading *reading, const struct address *address,
                       struct outcome *outcome, struct error *error);
