// Recognises a dump or an AOF again, by its content and at a cost that does not follow its size.
//
// A signature covers a file's length and its first and last 64 KB. An RDB ends in a checksum of all
// its bytes and an AOF only grows, so that tells apart all but RDBs that have no checksum.
#pragma once

#include "storage/system/file.h"

// Zeroed, it is that of no file, and matches none.
struct signature {
    uint64_t size;
    uint64_t hash;
};

// What is missing, is no regular file or cannot be read has no signature.
struct signature signature_of_file(const struct file *file);
struct signature signature_of_path(const char *path);
// The same, but that of a manifest covers the files that it lists.
struct signature signature_of_data(const char *path);
struct signature signature_of_bytes(struct slice bytes);

static inline bool signature_exists(struct signature signature) {
    return signature.hash != 0;
}

static inline bool signature_matches(struct signature left, struct signature right) {
    return signature_exists(left) && left.size == right.size && left.hash == right.hash;
}
