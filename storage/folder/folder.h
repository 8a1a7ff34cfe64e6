// A data folder: its lock, and where its parts are.
//
//   holdfast.lock    held by the process that uses the folder, and has its process id
//   holdfast.ledger  what the store has imported and saved; see ledger.h
//   wal/             the log, which is the whole truth; a folder has a store if it has one
//   snapshot/        can always be rebuilt from the log
//
// The last two stay where they are; see subfolder.h.
// A name that ends in ".tmp" is unfinished work, and is deleted at the next start.
#pragma once

#include "storage/folder/identity.h"
#include "storage/system/file.h"

// The tool builds its results under names with this prefix. While that of format 1 replaced a
// store, the old log was in there under the second name.
#define DRAFT_PREFIX "holdfast-unfinished-"
#define REPLACED_LOG_NAME "old-wal"

struct folder {
    struct path root;
    struct path wal;
    struct path snapshot;
    struct file lock;
    struct store_id id; // set by recovery
};

// Only its paths; it holds no lock.
struct folder folder_at(const char *directory);
// Creates the folder if it is missing, and locks it. Close it also after a failure. If someone
// else has the lock, the error's system code is EWOULDBLOCK.
bool folder_open(struct folder *folder, const char *directory, struct error *error);
void folder_close(struct folder *folder);
// Whether another process has it open. Asking takes no lock.
bool folder_is_in_use(const char *directory);

// Whether a file of this name in the folder would be taken for a part of the store.
bool folder_reserves_name(struct slice name);

struct subfolders {
    bool has_wal;
    bool has_snapshot;
};

// Which of the two folders exist. A link to a missing folder is an error.
bool folder_find_subfolders(const struct folder *folder, struct subfolders *parts,
                            struct error *error);
// After failed work: deletes those that did not exist before it, if they are empty.
void folder_remove_new_subfolders(const struct folder *folder, struct subfolders before);

// It also completes a replacement that was interrupted after its commit.
bool folder_remove_unfinished(const struct folder *folder, struct error *error);
