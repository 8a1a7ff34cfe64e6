// The files of a log folder, by their names:
//
//   base-<LSN>.rdb                        all data up to that LSN
//   segment-<sequence>-<first LSN>.wal    frames
#pragma once

#include "storage/system/file.h"

struct wal_file {
    uint64_t lsn;      // a base's, or a segment's first
    uint64_t sequence; // of a segment
};

// Oldest first.
struct wal_file_list {
    struct wal_file *files;
    size_t count;
};

struct wal_catalog {
    struct wal_file_list bases;
    struct wal_file_list segments;
};

// Passes over files with other names. Release the catalog also after a failure.
bool wal_catalog_read(struct wal_catalog *catalog, const char *directory, struct error *error);
void wal_catalog_release(struct wal_catalog *catalog);

// The index of the segment in which the unit after `lsn` is or would be. False if even the oldest
// segment starts later.
bool wal_catalog_segment_after(const struct wal_catalog *catalog, uint64_t lsn, size_t *index);
// The index of the last segment that starts at or before `lsn`, or else 0.
size_t wal_catalog_segment_with(const struct wal_catalog *catalog, uint64_t lsn);

struct path wal_base_path(const char *directory, uint64_t lsn);
struct path wal_segment_path(const char *directory, struct wal_file segment);
