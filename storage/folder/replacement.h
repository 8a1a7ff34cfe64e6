// Puts a new store in the place of a folder's own, or in a folder that has none, so that a crash at
// any point leaves one of them whole. It is built in wal/new-log and snapshot/new-snapshot, on the
// disks where it is to stay (see subfolder.h). Then:
//
//   1. wal/new-log is renamed to wal/committed-log     from here on the new store counts
//   2. the old files are deleted, and the new ones get second names in their place
//   3. wal/committed-log is renamed to wal/new-log     which is a leftover now
//
// While there is a wal/committed-log, readers take the store from there, and a start goes on from
// step 2. Without a snapshot/new-snapshot, only the log is replaced.
//
// Format 1 built the store in sync-wal and sync-snapshot. It renamed wal and snapshot to
// replaced-wal.tmp and replaced-snapshot.tmp, and gave their names to the new ones, the log's last.
// So a folder with sync-wal and no wal is in the middle of such a commit, which is finished too.
#pragma once

#include "storage/folder/folder.h"

// Where the new store is built. Its id is not set, and it holds no lock.
struct folder replacement_folder(const struct folder *folder);
// Where the RDB of a full sync is kept while it arrives.
struct path replacement_dump_path(const struct folder *folder);
bool replacement_reserves_name(struct slice name);
// For readers: changes the folder's paths to those of the store that counts.
bool replacement_locate(struct folder *folder, struct error *error);

// Before the old store is closed: moves the cost of deleting its files out of the commit.
void replacement_pin_old_files(const struct folder *folder);
// The new store is whole and synced, and the old one is closed.
bool replacement_commit(const struct folder *folder, struct error *error);
// Finishes a commit that was interrupted, and deletes the leftovers.
bool replacement_recover(const struct folder *folder, struct error *error);
// Deletes what is left of the store that does not count. In the middle of a commit it does nothing.
bool replacement_remove_leftovers(const struct folder *folder, struct error *error);
