// What every piece of storage work is given, on whichever thread it runs.
#pragma once

#include "engine/engine.h"
#include "storage/folder/custody.h"
#include "storage/folder/folder.h"
#include "storage/system/logger.h"
#include "storage/system/worker.h"

struct job_setup {
    const struct folder *folder;
    struct custody *custody;                // for a start and a save
    struct engine_settings engine_settings; // for private engines
    uint64_t memory_limit;                  // for one batch of changes; see memory_budget.h
    uint64_t large_key_size; // from which a checkpoint writes a patch, and not the value
    struct logger logger;
    const struct worker *worker; // to see whether it is cancelled; may be NULL
};
