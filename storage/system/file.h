// The one layer through which storage reaches files; only LMDB does its own I/O. Every function
// finishes partial transfers, retries interrupted calls, and names the path in its error. What it
// creates is for its owner only.
//
// What the disk cannot give back is ERROR_DAMAGED, like a bad checksum, and keeps its errno. A
// failed write or sync is ERROR_SYSTEM.
#pragma once

#include <limits.h>
#include <stdint.h>

#include "engine/base/error.h"
#include "engine/base/slice.h"

enum {
    FILE_BLOCK_SIZE = 4096 // the kernel reads and writes no less at a time
};

struct path {
    char text[PATH_MAX];
};

// A path that is too long comes back as one that every call refuses with ENAMETOOLONG.
struct path path_of(const char *text);
struct path path_join(const char *directory, const char *name);
// The folder that holds `path`.
struct path path_parent(const char *path);
// `path` with ".tmp" after it.
struct path path_temporary(const char *path);
bool path_is_temporary(const char *path);

// Zeroed, it is closed.
struct file {
    int descriptor;
    char *path; // NULL when closed
};

enum file_mode {
    FILE_READ,
    FILE_UPDATE,  // read and write an existing file
    FILE_REPLACE, // create it, or empty it
    FILE_ENSURE,  // create it, or keep what it holds
};

bool file_open(struct file *file, const char *path, enum file_mode mode, struct error *error);
// Reports nothing: whatever matters was synced before.
void file_close(struct file *file);

// Fewer than `length` bytes are read only at the end of the file. After ERROR_DAMAGED, `bytes_read`
// counts the good bytes before the first block that cannot be read.
bool file_read_at(const struct file *file, uint64_t offset, void *bytes, size_t length,
                  size_t *bytes_read, struct error *error);
// For reading ahead: it stops short of an unreadable block, and fails only if that comes first.
bool file_read_ahead(const struct file *file, uint64_t offset, void *bytes, size_t length,
                     size_t *bytes_read, struct error *error);
// Reads from the file's own position, so that it works on a pipe.
bool file_read(const struct file *file, void *bytes, size_t length, size_t *bytes_read,
               struct error *error);
bool file_write_at(const struct file *file, uint64_t offset, struct slice bytes,
                   struct error *error);
bool file_size(const struct file *file, uint64_t *size, struct error *error);
bool file_truncate(const struct file *file, uint64_t size, struct error *error);
// Sets disk space aside for a range, which reads as zeros where nothing was written.
bool file_allocate(const struct file *file, uint64_t offset, uint64_t length, struct error *error);
// Never retry it: after a failure Linux has dropped the unwritten pages, and would report success.
bool file_sync(const struct file *file, struct error *error);
// Asks the kernel to drop what it has cached and need not write, so that reads reach the disk.
void file_forget(const struct file *file);
// Writes a range out, so that a big file does not pile up before the log's syncs. One piece is on
// its way at a time, and the last still is when it returns. So it is quickest with a call for each
// piece.
#define WRITE_BACK_PIECE ((size_t)512 * 1024)
bool file_write_back(const struct file *file, uint64_t offset, uint64_t length,
                     struct error *error);
// Asks the kernel to read a range ahead. Only a hint.
void file_prefetch(const struct file *file, uint64_t offset, uint64_t length);
// The free bytes on its file system, or UINT64_MAX if that cannot be told.
uint64_t file_disk_room(const struct file *file);
// Whether its file system has next to no room left. False if that cannot be told.
bool file_disk_is_full(const struct file *file);
// Takes the exclusive lock on the file until it is closed, unless someone else has it. It also
// marks the file, for path_is_marked.
bool file_try_lock(const struct file *file, bool *locked, struct error *error);
// Closing alone would leave the lock to a child of fork, which shares the open file.
void file_unlock(const struct file *file);
// Syncs a file that was written under a temporary name, renames it to `path`, and syncs the folder.
bool file_publish(struct file *file, const char *path, struct error *error);
// Closes and deletes a temporary file after a failure.
void file_abandon(struct file *file);

// Whether the failure is a full disk, a quota or a limit on the size of files.
bool file_error_is_lack_of_space(const struct error *error);

struct path_status {
    bool exists;
    bool is_directory;
    uint64_t size;
    int64_t modified; // Unix seconds
};

bool path_inspect(const char *path, struct path_status *status, struct error *error);
// Whether a process has a record lock on the file's first byte. Asking disturbs nobody.
bool path_is_marked(const char *path);
// Renames a file or a folder, and syncs the folder that holds `to`.
bool path_rename(const char *from, const char *to, struct error *error);
// Deletes a file, or a folder of files. A missing one is no error.
bool path_remove(const char *path, struct error *error);

// Creates the folder and those above it where they are missing, durably.
bool directory_create(const char *path, struct error *error);
bool directory_sync(const char *path, struct error *error);
// Visits each name but "." and "..", in no order, until `visit` fails.
typedef bool directory_visit_function(void *context, const char *name, struct error *error);
bool directory_visit(const char *path, directory_visit_function *visit, void *context,
                     struct error *error);
