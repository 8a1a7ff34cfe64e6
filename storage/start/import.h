// What a server takes over from elsewhere: Redis's files in its folder, or `import-from`.
#pragma once

#include "storage/start/loader.h"
#include "storage/start/settings.h"

// It must not move while it is open.
struct import {
    bool found; // else there is nothing to import
    struct source source;
    struct omissions omissions;
    struct load load;
    int64_t start_time;
};

// Chooses the source, and logs the choice. Close the import also after a failure.
bool import_open(struct import *import, const struct store_settings *settings,
                 const struct logger *logger, struct error *error);
void import_close(struct import *import);
// Logs what has been loaded.
void import_report(const struct import *import);

// All of that for a memory-only store, which loads its dump at every start. A missing one is no
// error.
bool import_into_engine(struct engine *engine, const struct store_settings *settings,
                        const struct logger *logger, const struct worker *worker,
                        struct load_counts *counts, struct error *error);

// For a folder that has a store already: logs what someone may expect to be imported, and is not.
void import_report_ignored(const struct store_settings *settings, const struct store_id *id,
                           const struct logger *logger);
