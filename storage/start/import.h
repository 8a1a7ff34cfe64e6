// What a server takes over from elsewhere: Redis's files in its folder, or `import-from`.
#pragma once

#include "storage/folder/custody.h"
#include "storage/redis/redis_folder.h"
#include "storage/start/loader.h"
#include "storage/start/settings.h"

// It must not move while it is open.
struct import {
    bool found; // else there is nothing to import
    struct source source;
    struct path passed_over; // the other of a dump and an AOF; or empty
    struct omissions omissions;
    struct load load;
    int64_t start_time;
};

// Whether `import-from` is set.
bool import_has_path(const struct store_settings *settings);
struct redis_names import_names(const struct store_settings *settings);
// The files of the folder that an import may take: none if `import-from` is set.
bool import_find(const struct store_settings *settings, struct redis_files *files,
                 struct error *error);

// Takes `import-from` or one of the files, and logs the choice. Close it also after a failure.
bool import_open(struct import *import, const struct store_settings *settings,
                 const struct redis_files *files, const struct logger *logger, struct error *error);
void import_close(struct import *import);
// By which a source is recognised again. A pipe has none.
struct signature import_signature(const struct source *source);
// What to remember of an import that is about to be loaded, without an id.
struct ledger import_ledger(const struct import *import, const struct store_settings *settings);

// The rest is for an import that has been loaded.

// Fails if it had no keys while the file that was passed over has some.
bool import_check_choice(const struct import *import, struct error *error);
// `source` is the signature from before the loading. Returns it if the file is unchanged, and is a
// dump of which nothing was left out, so that a save may replace it.
struct signature import_replaceable_dump(const struct import *import, struct signature source);
// Logs what has been loaded.
void import_report(const struct import *import);

// All of that for a memory-only store, which loads its dump at every start. A missing one is no
// error.
bool import_into_engine(struct engine *engine, const struct store_settings *settings,
                        struct custody *custody, const struct worker *worker,
                        struct load_counts *counts, struct error *error);
