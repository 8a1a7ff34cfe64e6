// Puts a store that a full sync has built in the place of a folder's own, so that a crash at any
// point leaves one of them whole.
//
//   1. wal            -> replaced-wal.tmp         from here on the new store counts
//   2. snapshot       -> replaced-snapshot.tmp
//   3. sync-snapshot  -> snapshot
//   4. sync-wal       -> wal
//
// So a folder with sync-wal and no wal is between 1 and 4, and the next start goes on from there.
#pragma once

#include "storage/folder/folder.h"

// Where the new store is built. Its id is not set, and it holds no lock.
struct folder replacement_folder(const struct folder *folder);
// Where the RDB is kept while it arrives.
struct path replacement_dump_path(const struct folder *folder);
bool replacement_reserves_name(struct slice name);

// The new store is whole and synced, and the old one is closed.
bool replacement_commit(const struct folder *folder, struct error *error);
// For a start: finishes a commit that was interrupted, and deletes the leftovers.
bool replacement_recover(const struct folder *folder, struct error *error);
// Deletes what is left of the store that does not count. Not in the middle of a commit.
bool replacement_remove_leftovers(const struct folder *folder, struct error *error);
