// Who must be able to use what offline work makes. Files are created for the running user alone,
// so those that root makes for a service are given to that service afterwards.
//
// The work itself keeps root's rights, as it may have to read a source that the owner cannot.
#pragma once

#include <sys/types.h>

#include "storage/dataset/source.h"
#include "storage/system/logger.h"

// Zeroed, it is whoever runs the work.
struct owner {
    bool is_known;
    bool is_required; // a store of this owner exists, so failing to give is an error, not a warning
    uid_t user;
    gid_t group;
    mode_t folder_rights; // these two for the group and for others
    mode_t file_rights;
};

// For a data folder that exists: the owner of the store in it, or else of the folder.
struct owner owner_of_store(const char *directory);
// For something new in a folder, which may have yet to be made: only root gives that away.
struct owner owner_of_place(const char *directory);
// For what is cut from a file.
struct owner owner_of_file(const char *path);
// The user other than root whose server has used `source`, if root is running.
struct owner owner_of_server(const struct source *source);

// Each gives what the running user owns. The first gives `path` with all that is under it, and
// follows no link. The second gives the parts of the store in `directory`. Where wal or snapshot is
// a link, it gives the store's files there, if root has made the link or the folder is the owner's.
bool owner_give(const struct owner *owner, const char *path, const struct logger *logger,
                struct error *error);
bool owner_give_store(const struct owner *owner, const char *directory, const struct logger *logger,
                      struct error *error);
// How many files and folders owner_give_store would take from root.
uint64_t owner_count_foreign(const struct owner *owner, const char *directory);

// Like directory_create, and gives each folder that it makes.
bool owner_create_directory(const struct owner *owner, const char *path,
                            const struct logger *logger, struct error *error);
// For a file that will be renamed to `path`: it gets the owner and the rights of the file that is
// there, or else goes to the owner of the place.
bool owner_prepare_file(const struct file *file, const char *path, const struct logger *logger,
                        struct error *error);
