// The snapshot as it was when the view was opened, whatever is committed later. One thread uses a
// view at a time. The files that it holds are not deleted, so do not keep it longer than needed.
#pragma once

#include "storage/snapshot/meta.h"
#include "storage/snapshot/patch_set.h"
#include "storage/snapshot/record.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/worker.h"

struct snapshot_view;

// Neither reads a file, and neither can fail. A clone shows the same keys, for another thread.
struct snapshot_view *snapshot_view_open(struct snapshot *snapshot);
struct snapshot_view *snapshot_view_clone(const struct snapshot_view *view);
void snapshot_view_close(struct snapshot_view *view);
// Without the patches in memory.
const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view);
// From now on its keys are those with these patches applied, which must outlive it.
void snapshot_view_add_patches(struct snapshot_view *view, const struct patch_set *patches);

// ---- Lookups ----

// `entry` is NULL for a missing key.
bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error);
// The bytes that such a fetch would decode. It does not read a large value.
bool snapshot_view_measure(struct snapshot_view *view, int database, struct slice key,
                           uint64_t *size, struct error *error);

enum patch_outcome {
    PATCH_MUST_BE_FOLDED, // the value is small or missing, so fetch the key and write that
    PATCH_IS_RECORDED,
    PATCH_WANTS_A_MERGE, // it is recorded, and the key's patches have become worth folding
};

// Makes a record of a patch in memory, without loading the value, if the key has at least
// `large_size` bytes. The record lacks its place, and is valid until the view's next use.
bool snapshot_view_record_patch(struct snapshot_view *view, int database, const struct patch *patch,
                                uint64_t large_size, struct record *record,
                                enum patch_outcome *outcome, struct error *error);

// ---- Scans ----

// A key whose checksums have been verified. The slices are valid during the visit.
struct snapshot_item {
    int database;
    struct slice key;
    uint64_t hash; // of the key, under the snapshot's seed
    int64_t expiry;
    enum value_type value_type;
    uint64_t size; // as snapshot_view_measure gives it

    bool has_payload;
    uint8_t type;         // RDB's
    struct slice payload; // as rdb_value_encode wrote it
};

typedef bool snapshot_visit_function(void *context, const struct snapshot_item *item,
                                     struct error *error);

// Visits every key of a database with its payload, until `visit` fails, and checks the counts. It
// holds one large value at a time.
bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error);
// The same for every database, but a key that is large or patched may come without its payload.
bool snapshot_view_survey(struct snapshot_view *view, snapshot_visit_function *visit, void *context,
                          struct error *error);

// What a part of a survey has met in one database.
struct survey_total {
    struct key_counts counts;
    uint64_t bytes;
};
// A survey can be shared among threads, each with a clone of the view and a range of ranks. This
// sets `totals`, which has one for each database. Conclude with the sums of all parts.
bool snapshot_view_survey_part(struct snapshot_view *view, uint64_t first_rank, uint64_t last_rank,
                               snapshot_visit_function *visit, void *context,
                               struct survey_total *totals, struct error *error);
bool snapshot_view_conclude_survey(struct snapshot_view *view, const struct survey_total *totals,
                                   struct error *error);

// Visits in that way the keys of a database whose ranks are in a range. It is cheapest for the
// range that follows the last.
bool snapshot_view_list(struct snapshot_view *view, int database, uint64_t first_rank,
                        uint64_t last_rank, snapshot_visit_function *visit, void *context,
                        struct error *error);
// For an item during its visit, with or without a payload. As snapshot_view_fetch otherwise.
bool snapshot_view_decode(struct snapshot_view *view, const struct snapshot_item *item,
                          const struct encoding_rules *rules, struct entry **entry,
                          struct error *error);
// Promises that each database will be scanned once more at most, and nothing fetched. Scans then
// let go of the files behind them, which a merge may have replaced.
void snapshot_view_begin_last_pass(struct snapshot_view *view);
// For a draft whose runs are the batches of one source: a scan fails if it meets a key twice.
void snapshot_view_refuse_twins(struct snapshot_view *view);

// Checks every block of every file, and the counts.
bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error);
// Counts the keys of a draft that nothing else is changing, and puts the counts right.
bool snapshot_recount(struct snapshot *snapshot, const struct worker *worker, struct error *error);
