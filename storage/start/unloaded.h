// Points out, in the log and in the custody's report, what a start has not loaded although someone
// may expect it to: a dump or an AOF that the ledger does not know, the store of a memory-only
// server's folder, and, while there are no keys, any file that looks like data.
#pragma once

#include "storage/folder/custody.h"
#include "storage/start/settings.h"

// `lsn` is the store's newest. `is_blank` says that it has no keys and was never written to.
void unloaded_survey(struct custody *custody, const struct store_settings *settings, uint64_t lsn,
                     bool is_blank);
