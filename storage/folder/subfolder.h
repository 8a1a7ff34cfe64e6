// The subfolders of a data folder are wal/ and snapshot/. Either may be a link to another disk, a
// mount point, or in the lower layer of an overlay. So a subfolder that exists is never renamed or
// replaced: only the files in it are, and names that are not the store's are left alone.
#pragma once

#include "storage/system/file.h"

// Folders inside a subfolder; see replacement.h.
#define NEW_LOG_NAME "new-log"
#define COMMITTED_LOG_NAME "committed-log"
#define NEW_SNAPSHOT_NAME "new-snapshot"
#define OLD_FILES_NAME "old-files.tmp"
// The tool keeps what it removes in a folder whose name starts with this.
#define KEEP_PREFIX "removed-"

enum subfolder {
    SUBFOLDER_LOG,
    SUBFOLDER_SNAPSHOT,
};

enum subfolder_content {
    SUBFOLDER_VACANT,  // missing, or with nothing but unfinished work, hidden files and lost+found
    SUBFOLDER_FOREIGN, // with other things, but no file of a store
    SUBFOLDER_FILLED,
};

bool subfolder_inspect(const char *path, enum subfolder kind, enum subfolder_content *content,
                       struct error *error);
// Whether Holdfast gives this name to anything inside a subfolder.
bool subfolder_owns_name(const char *name);
// Whether it is a link or a mount point, and could be empty for want of its disk.
bool subfolder_is_elsewhere(const char *path);

// Gives `to` the store's files of `from` in the place of its own, durably. `from` keeps them, so
// this can be repeated after a crash. If `from` is NULL, `to` is left with none.
bool subfolder_fill(const char *to, const char *from, enum subfolder kind, struct error *error);
// Gives its files second names in OLD_FILES_NAME where it can, which makes deleting them quick.
void subfolder_pin_files(const char *path, enum subfolder kind);

// A folder for what is taken out of a subfolder. If the subfolder is on another file system than
// `path`, the folder stays in the subfolder under `name`, and `path` is a link to it.
struct subfolder_aside {
    const char *path;
    const char *name;
    const char *way_to_subfolder; // from the folder that holds `path`
};

// Creates it empty. Files of the subfolder can be renamed into it.
bool subfolder_create_aside(const char *path, struct subfolder_aside aside, struct error *error);
// Creates it with all the store's files of the subfolder, which keeps them too.
bool subfolder_copy_aside(const char *path, enum subfolder kind, struct subfolder_aside aside,
                          struct error *error);
