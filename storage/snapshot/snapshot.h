// The snapshot: all keys as of one LSN, as a manifest and the runs that it lists. Read it through a
// view (view.h), add to it with an update (update.h), and keep its runs few with merges (merge.h),
// from any thread. Only the holder of the data folder's lock opens it to write.
//
// Damage to its files is ERROR_DAMAGED everywhere, and the cure is to rebuild it from the log.
#pragma once

#include "engine/base/error.h"
#include "engine/engine.h"
#include "storage/folder/identity.h"

struct snapshot;

// Starts a draft: an empty snapshot at LSN 0, with the settings' seed and databases. Its runs lie
// beside those of any other snapshot in the folder, and are deleted if it is closed unpublished.
struct snapshot *snapshot_create(const char *directory, const struct store_id *id,
                                 const struct engine_settings *settings, struct error *error);
// Makes a draft the folder's snapshot, and then deletes the one before, which must not be read any
// more. After a failure either one may be on the disk.
bool snapshot_publish(struct snapshot *snapshot, struct error *error);
bool snapshot_is_draft(const struct snapshot *snapshot);

// Reads only the manifest. Fails if it has keys in a database beyond `database_count`. If there is
// no manifest, the error's system code is ENOENT.
struct snapshot *snapshot_open(const char *directory, const struct store_id *id,
                               size_t database_count, struct error *error);
// For another process than the server, which may be running. It writes nothing and takes no lock,
// and opens every file at once, so that the server may delete them. `id` may be NULL for any store.
struct snapshot *snapshot_open_to_read(const char *directory, const struct store_id *id,
                                       struct error *error);
// Fails if one of those files could not be opened. The meta can be read all the same.
bool snapshot_check_files(const struct snapshot *snapshot, struct error *error);
// Its views, updates and merges must have ended.
void snapshot_close(struct snapshot *snapshot);

// Whether any reader has met damage, as opposed to damage in the log.
bool snapshot_is_damaged(const struct snapshot *snapshot);
// For damage that was found elsewhere.
void snapshot_condemn(struct snapshot *snapshot);

struct snapshot_shape {
    uint64_t bytes;      // of its files, also those that only a reader still holds
    uint64_t used_bytes; // an estimate of what a merge of all runs would leave
    uint64_t data_bytes; // the same before compression
    size_t run_count;
};

struct snapshot_shape snapshot_shape(struct snapshot *snapshot);
// Grows with every commit.
uint64_t snapshot_change_count(const struct snapshot *snapshot);

// Deletes the files that nobody needs any more, and closes the maps if no view is open. That can
// take long, so closing a view does not do it.
void snapshot_tidy(struct snapshot *snapshot);
bool snapshot_is_untidy(const struct snapshot *snapshot);
