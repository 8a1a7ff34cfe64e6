// The aux fields by which an RDB file says which store wrote it.
#pragma once

#include "storage/folder/identity.h"
#include "storage/redis/rdb_reader.h"
#include "storage/redis/replication_position.h"
#include "storage/system/pace.h"

// Redis ignores these.
#define AUX_FORMAT "holdfast-format"
#define AUX_STORE "holdfast-store"
#define AUX_LSN "holdfast-lsn"
// These are Redis's own.
#define AUX_REPLICATION_ID "repl-id"
#define AUX_REPLICATION_OFFSET "repl-offset"
#define AUX_REPLICATION_DATABASE "repl-stream-db"

// A field that is missing is zero.
struct base_stamp {
    uint64_t format;
    struct store_id_text store;
    bool has_lsn;
    uint64_t lsn;
    int64_t time; // of its writing, in Unix milliseconds, cut to whole seconds
    struct replication_position replication;
};

// The earliest time for which a base can be the start. Its stamp has whole seconds, and its last
// unit may have run late in that second.
static inline int64_t base_stamp_earliest_time(const struct base_stamp *stamp) {
    return stamp->lsn == 0 ? stamp->time : stamp->time + 999;
}

// Reads only the start of the file.
bool base_read_stamp(const char *path, struct base_stamp *stamp, struct error *error);
// The same from a reader that has just been opened.
bool base_take_stamp(struct rdb_reader *reader, struct base_stamp *stamp, struct error *error);
// The same, and fails unless the file is this store's base of `lsn`. A sound base of another store
// or format is ERROR_UNSUPPORTED.
bool base_verify_stamp(const char *path, const struct store_id *id, uint64_t lsn,
                       struct base_stamp *stamp, struct error *error);
// Reads the whole file, for its checksum. `pace` may be NULL.
bool base_verify_content(const char *path, struct pace *pace, struct error *error);
// Fails if any base in the log's folder is sound, but of another store or format.
bool base_check_owners(const char *directory, const struct store_id *id, struct error *error);
