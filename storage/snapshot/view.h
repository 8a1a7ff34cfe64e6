// The snapshot as it was when the view was opened, whatever is committed later. One thread uses a
// view at a time. LMDB cannot reuse pages while it is open, so do not keep it longer than needed.
#pragma once

#include "engine/types/entry.h"
#include "storage/snapshot/meta.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/worker.h"

// A key whose checksums have been verified. The slices are valid until the view's next use.
struct snapshot_item {
    int database; // in a scan
    struct slice key;
    int64_t expiry;
    uint8_t type;
    struct slice payload; // as rdb_value_encode wrote it
};

struct snapshot_view;

struct snapshot_view *snapshot_view_open(struct snapshot *snapshot, struct error *error);
void snapshot_view_close(struct snapshot_view *view);

const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view);

// `entry` is NULL for a missing key.
bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error);
// Does not read the value.
bool snapshot_view_probe(struct snapshot_view *view, int database, struct slice key, bool *found,
                         int64_t *expiry, struct error *error);

typedef bool snapshot_visit_function(void *context, const struct snapshot_item *item,
                                     struct error *error);
// Visits every key of a database until `visit` fails, then checks the totals: an old version of a
// page breaks no checksum.
bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error);
// Checks every page, every record's checksum, the totals and the list of free pages.
bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error);
// The same, and visits every key of every database on the way. The next update need not verify.
bool snapshot_view_scan_all(struct snapshot_view *view, const struct worker *worker,
                            snapshot_visit_function *visit, void *context, struct error *error);
// Call it before scans. The pages of a scan lie all over the file, and reading the file in order is
// several times faster from a cold disk. Returns early if `worker` is cancelled.
void snapshot_view_prefetch(const struct snapshot_view *view, const struct worker *worker);
// Decodes the value.
struct entry *snapshot_view_decode(const struct snapshot_view *view,
                                   const struct snapshot_item *item,
                                   const struct encoding_rules *rules, struct error *error);
