// What offline work needs beyond storage/system/file.h.
#pragma once

#include "storage/dataset/source.h"
#include "storage/folder/folder.h"
#include "storage/folder/subfolder.h"
#include "storage/offline/observer.h"

// A template for mkstemp or mkdtemp.
#define UNFINISHED_NAME DRAFT_PREFIX "XXXXXX"

// Whether `path`, which need not exist, is `directory` or lies somewhere under it.
bool paths_is_within(const char *path, const char *directory);
// Whether writing to `path` would change the source.
bool paths_belongs_to_source(const char *path, const struct source *source);

// Fails if `path` is a part of any store, or lies inside one: its log, its snapshot or its lock.
bool paths_check_outside_stores(const char *path, struct error *error);

// Like path_rename, but fails if `to` exists.
bool paths_rename_to_new(const char *from, const char *to, struct error *error);

// False also if that cannot be told.
bool paths_is_absent(const char *path);
// `path`, or the nearest folder above it that exists.
struct path paths_nearest_existing(const char *path);
// Creates a folder removed-<time> in `home`, for what would otherwise be deleted.
bool paths_create_keep(const char *home, struct path *keep, struct error *error);
// Gives that folder a wal/ or a snapshot/, like the one at `path`. With `has_files` it has the
// same files; otherwise they can be renamed into it.
bool paths_keep_subfolder(const char *keep, const char *path, enum subfolder kind, bool has_files,
                          const struct logger *logger, struct error *error);
// Deletes a folder with all that is under it.
bool paths_remove_tree(const char *path, struct error *error);
// Copies a range of a file to a new file, and syncs that. A block that cannot be read becomes
// zeros, with a warning, so the caller must verify a copy that it relies on.
bool paths_copy_range(const struct file *from, uint64_t start, uint64_t end, const char *to,
                      const struct observer *observer, struct error *error);
// Replaces the file with a copy of its first `length` bytes, and zeros up to `size`. The original
// is moved to `kept`, whole, also where it cannot be read.
bool paths_cut_by_copy(const struct file *file, uint64_t length, uint64_t size, const char *kept,
                       const struct observer *observer, struct error *error);
