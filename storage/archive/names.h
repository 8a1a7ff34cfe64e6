// The names in an archive. They say all that is needed to plan a restore, so one listing is the
// whole index, and there is no file that would have to be replaced.
//
//   timeline-<created>-<store id>-<archiver>/
//       base-<LSN>-<mark>-<time>-<size>-<CRC32C>.rdb
//       log-<first>-<last LSN>-<mark before>-<mark>-<first>-<last time>-<size>-<CRC32C>.wal
//
// A *timeline* is one history without a gap, of one store, written by one archiver. A *piece* is a
// stretch of one segment of the log. Its *mark* is the checksum of that segment's header, which has
// a random salt. Only one process ever writes to a segment, so an LSN and a mark name one state of
// the data, also where a repair or a copied folder has given a store id two histories.
#pragma once

#include "storage/folder/identity.h"

enum {
    ARCHIVE_NAME_SIZE = 160
};

struct archive_name {
    char text[ARCHIVE_NAME_SIZE];
};

struct timeline_name {
    int64_t created;
    struct store_id id;
    uint32_t archiver;
};

// The state of the data after one unit.
struct archive_position {
    uint64_t lsn;
    uint32_t mark;
};

struct archive_file {
    bool is_base;
    struct archive_position start; // from where a piece leads on; of a base, the same as `end`
    struct archive_position end;
    int64_t first_time; // of a base, both are the earliest time that it can be the start for
    int64_t last_time;
    uint64_t size;
    uint32_t crc;
};

struct archive_name timeline_name_format(const struct timeline_name *name);
struct archive_name archive_file_name(const struct archive_file *file);
// Both take exactly what the two above write.
bool timeline_name_parse(const char *text, struct timeline_name *name);
bool archive_file_parse(const char *text, struct archive_file *file);
