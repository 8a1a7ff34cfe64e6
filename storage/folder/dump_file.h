// Puts a save in the place of `dbfilename`, and destroys no dump but the store's own.
//
//   1. The caller writes the save, whole and synced, under its staged name.
//   2. The ledger records it as the next dump.
//   3. A dump that the ledger does not own is set aside.
//   4. The staged file is renamed. If the dump is a mount point, it is copied into that instead.
//   5. The ledger records it as the only dump that the store owns.
//
// After a crash in 3 or 4 the dump may be missing or cut short, and the next start finishes 4.
#pragma once

#include "storage/folder/custody.h"

struct path dump_file_staged_path(const char *dump);
// Steps 2 to 5, for the store with that id.
bool dump_file_publish(struct custody *custody, const struct store_id *id, const char *dump,
                       struct error *error);
// For a start, before it reads the dump: finishes or removes what interrupted saves have left.
bool dump_file_recover(struct custody *custody, const char *dump, struct error *error);
