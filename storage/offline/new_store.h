// A data folder that is being made. It is built under another name, and put in place when whole.
#pragma once

#include "storage/dataset/source.h"
#include "storage/folder/folder.h"
#include "storage/offline/observer.h"
#include "storage/offline/owner.h"
#include "storage/start/loader.h"
#include "storage/wal/catalog.h"

struct new_store {
    struct folder draft; // to build in
    const char *path;
    const struct observer *observer;
    struct owner owner;         // who gets it
    bool exists;                // `path` did; then the draft is a replacement inside it
    struct folder target;       // holds its lock
    bool is_claimed;            // the draft has been begun there
    struct subfolders before;   // which the target had
    const char *reason_to_keep; // may be set: what the target had, that must not be deleted
};

// Fails if `path` holds anything, unless `force`, and if a server or `source` uses it. The
// store goes to the owner of its place, or else to `fallback`. Close it also after a failure.
bool new_store_open(struct new_store *store, const char *path, bool force,
                    const struct source *source, const struct owner *fallback,
                    const struct observer *observer, struct error *error);
// Fills the draft with the keys of `load`. It gets an id of its own, as its history parts from the
// source's.
bool new_store_load(struct new_store *store, struct load *load, int64_t database_count,
                    struct error *error);
// In a folder that existed, it replaces the log and the snapshot, and leaves other files alone.
// A failure leaves the old store or the new one, and the error says if it is the new one. A
// snapshot without its log is never deleted, but kept in a folder removed-<time>.
bool new_store_publish(struct new_store *store, struct error *error);
// Deletes what is left of the draft.
void new_store_close(struct new_store *store);

// Puts a segment without units into a log that is being made.
bool new_store_add_segment(const char *directory, const struct store_id *id, struct wal_file name,
                           struct error *error);
