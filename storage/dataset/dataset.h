// The keys of any source at one moment, as a stream.
//
// A dataset is a *floor*, which is an RDB file or the snapshot, and a private engine on top that
// has replayed the commands after it. Only the keys that those commands touch are in memory; the
// rest is streamed from the floor. No file is changed.
#pragma once

#include "engine/engine.h"
#include "storage/dataset/key_record.h"
#include "storage/dataset/omissions.h"
#include "storage/dataset/store_start.h"

// Any function may be NULL.
struct dataset_options {
    struct moment_limit limit;
    bool ignore_snapshot;
    struct omissions *omissions;    // required
    struct command_renames renames; // of the Redis that wrote an AOF
    struct logger logger;
    void *context;
    // Decides whether a key is handed on. It may preview the value.
    bool (*select)(void *context, const struct key_record *record, bool *wanted,
                   struct error *error);
    // Called often. `total` is 0 if it is unknown.
    void (*progress)(void *context, const char *activity, uint64_t done, uint64_t total);
};

// Any function may be NULL.
struct dataset_visitor {
    void *context;
    bool (*key)(void *context, const struct key_record *record, struct error *error);
    bool (*library)(void *context, struct slice source, struct error *error);
    // A module's aux data, or its metadata of a key, which has been skipped. `error` says so, as
    // ERROR_UNSUPPORTED.
    bool (*module_data)(void *context, struct error *error);
    // Also gets what belongs to modules, by the names "module-aux" and "key-metadata".
    void (*aux)(void *context, struct slice name, struct slice value);
};

// What is known about the source. The RDB's fields are set by a scan.
struct dataset_facts {
    uint64_t lsn;       // that was reached; of an AOF, the number of units
    int64_t time;       // of that unit, or AOF_NO_TIME
    int64_t first_time; // of the first replayed unit that has one, or AOF_NO_TIME
    bool has_torn_tail;
    bool ends_before_limit; // so this is the newest data; the logger has been told
    unsigned rdb_version;   // 0 without an RDB
    enum rdb_flavour flavour;
    bool has_checksum;
    bool has_remarks; // see rdb_remarks.h; the logger has been told
};

struct dataset;

// Replays up to the limit. `source` must outlive the dataset, which is NULL on failure.
struct dataset *dataset_open(const struct source *source, const struct dataset_options *options,
                             struct error *error);
void dataset_close(struct dataset *dataset);

const struct dataset_facts *dataset_facts(const struct dataset *dataset);

// Visits every key, expired ones too, in no particular order; a database may come up twice. An
// RDB's checksum comes last, so what was visited is sound only if the scan succeeds.
bool dataset_scan(struct dataset *dataset, const struct dataset_visitor *visitor,
                  struct error *error);
// False if no hash field can have an expiry. It reads no keys, and so takes no pipe.
bool dataset_may_have_field_expiries(const struct dataset *dataset, bool *may, struct error *error);
// Visits one key, if it exists. In a snapshot that takes one lookup.
bool dataset_find(struct dataset *dataset, uint64_t database, struct slice key,
                  const struct dataset_visitor *visitor, struct error *error);
