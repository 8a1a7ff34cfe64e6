// Recognises what a path holds, by its content, and keeps Redis's files open, so that a rewrite
// cannot take them away.
#pragma once

#include "engine/base/buffer.h"
#include "storage/redis/aof_reader.h"
#include "storage/redis/rdb_reader.h"

enum source_kind {
    SOURCE_RDB,
    SOURCE_AOF,
    SOURCE_STORE, // a Holdfast data folder, or a backup
    SOURCE_SEGMENT,
};

struct source {
    enum source_kind kind;
    struct path path;        // the file, manifest or folder that holds the data
    struct path passed_over; // in a Redis folder, the dump beside the AOF; or empty

    // Of an RDB or an AOF.
    struct aof_part *parts;
    size_t part_count;
    bool starts_with_rdb;
    bool has_manifest;
    bool is_pipe;       // an RDB that can be read once only
    bool is_unnamed;    // standard input or a pipe, so `path` does not lead to it again
    struct buffer head; // the first bytes of the first file

    // Of a store.
    struct path wal;
    struct path snapshot;
    bool is_only_log;  // `path` is a log's own folder
    bool is_live;      // a server has it open
    bool is_archive;   // `wal` is a copy of a part of the archive at `path`
    int64_t next_time; // of the first unit after that part, or 0
};

// "-" is standard input. A pipe is copied to a file in $TMPDIR if it holds an AOF, or if
// `must_seek`. Close the source also after a failure.
bool source_open(struct source *source, const char *path, bool must_seek, struct error *error);
// For a file that a setting names as the AOF, and that may therefore be empty.
bool source_open_aof(struct source *source, const char *path, struct error *error);
void source_close(struct source *source);

// Such as "multi-part AOF".
const char *source_format(const struct source *source);
// For a source that `starts_with_rdb`.
struct rdb_reader *source_read_rdb(const struct source *source, struct error *error);
