// The snapshot as it was when the view was opened, whatever is committed later. One thread uses a
// view at a time. The files that it holds are not deleted, so do not keep it longer than needed.
#pragma once

#include "storage/snapshot/meta.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/worker.h"

// A key whose checksums have been verified. The slices are valid during the visit.
struct snapshot_item {
    int database;
    struct slice key;
    uint64_t hash; // of the key, under the snapshot's seed
    int64_t expiry;
    uint8_t type;
    struct slice payload; // as rdb_value_encode wrote it
};

struct snapshot_view;

// It reads no file, and cannot fail.
struct snapshot_view *snapshot_view_open(struct snapshot *snapshot);
void snapshot_view_close(struct snapshot_view *view);
const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view);

// `entry` is NULL for a missing key.
bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error);

typedef bool snapshot_visit_function(void *context, const struct snapshot_item *item,
                                     struct error *error);
// Visits every key of a database, in the order of a SCAN, until `visit` fails. Then it checks the
// counts.
bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error);
// The same for every database.
bool snapshot_view_scan_all(struct snapshot_view *view, snapshot_visit_function *visit,
                            void *context, struct error *error);
// Promises that each database will be scanned once more at most, and nothing fetched. Scans then
// let go of the files behind them, which a merge may have replaced.
void snapshot_view_begin_last_pass(struct snapshot_view *view);

// Decodes the value.
struct entry *snapshot_view_decode(const struct snapshot_view *view,
                                   const struct snapshot_item *item,
                                   const struct encoding_rules *rules, struct error *error);

// Checks every block of every file, and the counts.
bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error);
// Counts the keys of a draft that nothing else is changing, and puts the counts right.
bool snapshot_recount(struct snapshot *snapshot, const struct worker *worker, struct error *error);
