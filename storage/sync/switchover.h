// Moves a running store over to the files that a full sync has built. It is a restart within the
// process: it costs a few syncs, and the keys are then loaded by warm-up.
#pragma once

#include "storage/maintenance/restart.h"

// `id` is the new store's. After a failure the store must not be used.
bool switchover_run(struct restart *restart, struct folder *folder, const struct store_id *id,
                    struct error *error);
