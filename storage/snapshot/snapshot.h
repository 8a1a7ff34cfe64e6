// The snapshot: all keys as of one LSN, in LMDB. Read it through a view (view.h) and change it
// through an update (update.h), from any thread. A process opens a snapshot only once at a time.
//
// Damage to its files is ERROR_DAMAGED everywhere, and the cure is to rebuild it from the log.
#pragma once

#include <stddef.h>

#include "storage/folder/identity.h"

struct snapshot;

// Makes an empty snapshot at LSN 0 in a folder that exists and is empty.
struct snapshot *snapshot_create(const char *directory, const struct store_id *id,
                                 size_t database_count, struct error *error);
// Fails if it has keys in a database beyond `database_count`.
struct snapshot *snapshot_open(const char *directory, const struct store_id *id,
                               size_t database_count, struct error *error);
// Whether a server has it open. Asking takes no lock, so it cannot keep one from starting. It does
// end this process's own locks, so do not ask while the snapshot is open here.
bool snapshot_is_open_elsewhere(const char *directory);
// For another process than the server, which may be running. If it is not, no file is written, not
// even LMDB's lock. `id` may be NULL for any store.
struct snapshot *snapshot_open_to_read(const char *directory, const struct store_id *id,
                                       struct error *error);
// Call it after reading such a snapshot. Fails if a server has started and changed it meanwhile.
bool snapshot_check_undisturbed(const struct snapshot *snapshot, struct error *error);
// Its views and its update must have ended.
void snapshot_close(struct snapshot *snapshot);

// Whether any view or update has met damage, as opposed to damage in the log.
bool snapshot_is_damaged(const struct snapshot *snapshot);
// For damage that was found elsewhere.
void snapshot_condemn(struct snapshot *snapshot);
bool snapshot_has_views(const struct snapshot *snapshot);
// Whether that damage was an old version of a page, whose keys a reader may have believed.
bool snapshot_was_outdated(const struct snapshot *snapshot);
// The bytes of the pages that hold its keys now.
uint64_t snapshot_used_bytes(const struct snapshot *snapshot);
// The bytes of its file that are or were in use.
uint64_t snapshot_size(const struct snapshot *snapshot);

// LMDB keeps the memory of its largest transaction, up to 512 MB, for as long as it is open. This
// is a high estimate of it.
uint64_t snapshot_spare_bytes(const struct snapshot *snapshot);
// Frees that memory, unless a view is open. No update may run. A failure condemns the snapshot.
bool snapshot_trim(struct snapshot *snapshot, const char *directory, struct error *error);
