// LMDB itself, for the files of this folder only: its errors, the checks that keep a damaged file
// from it, and its commits. snapshot.c opens and closes it.
#pragma once

#include <lmdb.h>
#include <stdatomic.h>

#include "storage/snapshot/meta.h"
#include "storage/snapshot/record.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/file.h"
#include "storage/system/worker.h"

// A table is two LMDB databases, so that flushing one drops its pieces too.
struct snapshot_table {
    MDB_dbi records;
    MDB_dbi pieces;
};

#define META_NAME "meta"
#define RECORDS_PREFIX "records-"
#define PIECES_PREFIX "pieces-"

// After it has been opened only the atomic fields change, and LMDB's handles in snapshot_trim.
struct snapshot {
    MDB_env *environment;
    struct file data_file;
    unsigned access_flags;      // for mdb_env_open
    size_t opening_transaction; // of one that is opened to read
    size_t page_size;
    MDB_dbi meta;
    struct snapshot_table *tables;
    size_t table_count;
    atomic_bool damaged;
    atomic_bool outdated;
    struct monitor trimming; // keeps views from being opened
    atomic_size_t view_count;
    _Atomic uint64_t spare_bytes;
    atomic_bool verified;                // as a whole, since it was opened
    _Atomic uint64_t latest_transaction; // these three as of the last commit here
    _Atomic uint64_t used_bytes;
    _Atomic uint64_t file_bytes;
};

static inline MDB_val lmdb_value(struct slice bytes) {
    return (MDB_val){bytes.length, (void *)bytes.data};
}

static inline struct slice lmdb_slice(MDB_val value) {
    return slice_of(value.mv_data, value.mv_size);
}

// Passes for MDB_SUCCESS. Sorts any other code into damage or a system error, and names the file.
bool lmdb_check(struct snapshot *snapshot, int code, struct error *error);

// Puts the snapshot's path before the message, remembers damage, and returns false.
bool snapshot_blame(struct snapshot *snapshot, struct error *error);

// record_decode, for a value whose size LMDB has read from a page that may be damaged.
bool snapshot_decode_record(struct snapshot *snapshot, uint32_t table, struct slice name,
                            MDB_val value, struct record *record, struct error *error);

// Call it before a transaction that writes. The first time, it verifies the whole file.
bool snapshot_prepare_to_write(struct snapshot *snapshot, const struct worker *worker,
                               struct error *error);
// After a transaction has failed: gives back the disk space that it took.
void snapshot_drop_unused_end(struct snapshot *snapshot);
// LMDB would take an empty file for a new one, and believes whatever the heads say.
bool snapshot_check_heads(struct snapshot *snapshot, struct error *error);
// Fails if the file no longer has the pages that LMDB touches to begin a transaction.
bool snapshot_check_heads_exist(struct snapshot *snapshot, struct error *error);

// Ends the transaction in either case.
bool snapshot_commit(struct snapshot *snapshot, MDB_txn *transaction, struct error *error);
// Sets the fields that a commit sets. Call it with no transaction that writes.
bool snapshot_measure(struct snapshot *snapshot, struct error *error);

// Release the meta also after a failure.
bool snapshot_read_meta(struct snapshot *snapshot, MDB_txn *transaction, struct snapshot_meta *meta,
                        struct error *error);
bool snapshot_write_meta(struct snapshot *snapshot, MDB_txn *transaction,
                         const struct snapshot_meta *meta, struct error *error);
