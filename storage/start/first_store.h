// Gives a folder its first data. A start is a first one until the store has been written to:
//
//   the folder has                          a new dump or AOF, or another `import-from`
//   no store                                is imported
//   an empty store, never written to        is imported in its place
//   an imported store, never written to     the same, and the old log is set aside
//   any other store                         is not loaded; see unloaded.h
//
// A store that a restore or a full sync has made counts as written to, and so does one with keys
// that has no ledger.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/start/loader.h"
#include "storage/start/settings.h"

// Both set the folder's id and the custody's ledger. `imported` counts the keys of an import.

// For a folder without a log. After a failure or a crash it still has none.
bool first_store_create(const struct job_setup *setup, struct folder *folder,
                        const struct store_settings *settings, struct load_counts *imported,
                        struct error *error);
// For a folder with a log, whose id has been read. A failure leaves that store as it was.
bool first_store_reconsider(const struct job_setup *setup, struct folder *folder,
                            const struct store_settings *settings, struct load_counts *imported,
                            struct error *error);
