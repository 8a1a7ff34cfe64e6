#include "storage/snapshot/merge.h"

#include "storage/snapshot/chain.h"
#include "storage/snapshot/overlay.h"
#include "storage/snapshot/run_writer.h"
#include "storage/snapshot/snapshot_private.h"

// One step reads the places from `from` to just before `until`, and writes one file. Its commit
// takes that range out of every input, and puts the file into the oldest:
//
//   newer inputs                 |---------|           |-----|
//   oldest input   |written|-----|---------|    ->     |written|written|-----|
//
// The runs are then as valid as any others, so nothing about a merge has to be stored.

enum {
    RECORDS_PER_LOOK = 256
};

struct step {
    struct snapshot *snapshot;
    struct merge *merge;
    struct place from;
    struct place until; // LAST_PLACE once all has been read
    struct manifest manifest;
    struct overlay overlay;
    struct chain_reader chain; // on the inputs and all older runs
    uint64_t hidden_bytes;     // of values in those older runs that it has folded
    struct run_writer writer;
    uint64_t earlier_bytes;
    uint64_t checked_table;
    bool table_is_live;
};

// Sets `count`, and returns the first. Runs whose tables have all died are gone.
static struct run *find_inputs(struct manifest *manifest, const struct merge_plan *plan,
                               size_t *count) {
    size_t first = 0;
    while (first < manifest->run_count && manifest->runs[first].number > plan->newest) {
        first++;
    }
    for (*count = 0; first + *count < manifest->run_count &&
                     manifest->runs[first + *count].number >= plan->oldest;) {
        ++*count;
    }
    return first > 0 ? &manifest->runs[first] : manifest->runs; // which may be NULL
}

static bool is_kept(struct step *step, const struct record *record) {
    if (record->place.table != step->checked_table) {
        step->checked_table = record->place.table;
        step->table_is_live = snapshot_meta_uses_tables(&step->manifest.meta, step->checked_table,
                                                        step->checked_table);
    }
    return step->table_is_live && !(record->kind == RECORD_TOMBSTONE && step->merge->plan.is_whole);
}

static bool report(struct step *step, struct error *error) {
    struct merge *merge = step->merge;
    uint64_t bytes = step->earlier_bytes + overlay_read_bytes(&step->overlay);
    bool wakes = bytes / MERGE_BYTES_PER_WAKE != merge->read_bytes / MERGE_BYTES_PER_WAKE;
    merge->read_bytes = bytes;
    if (wakes && merge->worker != NULL) {
        waker_wake(&merge->worker->waker);
    }
    return worker_may_go_on(merge->worker, error);
}

// Patches are folded in once that is worth it, even where the value is in a run older than the
// inputs. Until then they are only joined.
static bool write_chain(struct step *step, const struct record *newest, struct error *error) {
    struct chain_reader *chain = &step->chain;
    struct record record;
    if (!chain_find(chain, newest->place, newest->key, error)) {
        return false;
    }
    if (chain->length == 0) {
        return error_set(error, ERROR_DAMAGED, "%s: a filter denies key %s",
                         shelf_directory(step->snapshot->shelf), slice_quote(newest->key).text);
    }
    bool folds = chain_is_worth_folding(chain->value_bytes, chain->patch_bytes);
    if (folds && chain->links[chain->length - 1].run >= step->overlay.count) {
        step->hidden_bytes += chain->value_bytes;
    }
    bool ok = (folds ? chain_fold(chain, &step->manifest.meta.seed, &record, error)
                     : chain_join(chain, step->overlay.count, SLICE(""), &record, error)) &&
              run_writer_add(&step->writer, &record, error) && report(step, error);
    chain_reader_shrink(chain);
    return ok;
}

static bool write_key(struct step *step, const struct record *newest, struct error *error) {
    key_progress_step(step->merge->progress);
    if (!is_kept(step, newest)) {
        return true;
    }
    return newest->kind == RECORD_PATCH || newest->commands.length > 0 || newest->is_head_only
               ? write_chain(step, newest, error)
               : run_writer_add(&step->writer, newest, error);
}

static bool write_file(struct step *step, struct error *error) {
    const struct record *record = NULL;
    for (size_t count = 1; overlay_next(&step->overlay, LAST_PLACE, &record, error); count++) {
        if (record == NULL || run_writer_is_full(&step->writer, record->place)) {
            step->until = record != NULL ? record->place : LAST_PLACE;
            return report(step, error) && run_writer_finish(&step->writer, error);
        }
        if (!write_key(step, record, error) ||
            (count % RECORDS_PER_LOOK == 0 && !report(step, error))) {
            return false;
        }
    }
    return false;
}

static void take_out(struct run *run, struct place from, struct place until) {
    size_t index = run_search(run, from);
    while (index < run->count && place_is_before(run->extents[index].high, until)) {
        run_remove(run, index);
    }
    if (index < run->count && place_is_before(run->extents[index].low, until)) {
        run->extents[index].low = until;
    }
}

static bool commit(struct step *step, struct error *error) {
    struct manifest manifest = snapshot_begin_change(step->snapshot);
    size_t count = 0;
    struct run *inputs = find_inputs(&manifest, &step->merge->plan, &count);
    for (size_t index = 0; index < count; index++) {
        take_out(&inputs[index], step->from, step->until);
    }
    if (count > 0 && step->writer.run.count > 0) {
        struct run *oldest = &inputs[count - 1];
        run_file_hold(step->writer.run.extents[0].file);
        run_insert(oldest, run_search(oldest, step->from), step->writer.run.extents[0]);
    }
    return snapshot_commit_change(step->snapshot, &manifest, error);
}

static bool take_step(struct snapshot *snapshot, struct merge *merge, struct place *place,
                      struct error *error) {
    struct step step = {
        .snapshot = snapshot,
        .merge = merge,
        .from = *place,
        .manifest = snapshot_manifest(snapshot),
        .writer = {.shelf = snapshot->shelf,
                   .file_size = snapshot_file_size(snapshot, merge->memory),
                   .worker = merge->worker},
        .earlier_bytes = merge->read_bytes,
        .checked_table = LAST_PLACE.table,
    };
    size_t count = 0;
    struct run *inputs = find_inputs(&step.manifest, &merge->plan, &count);
    step.overlay = overlay_open(inputs, count, &step.manifest.meta.seed, false);
    step.overlay.refuses_twins = merge->refuses_twins;
    chain_reader_init(&step.chain, inputs,
                      step.manifest.run_count - (size_t)(inputs - step.manifest.runs),
                      &snapshot->folding);
    bool ok = overlay_seek(&step.overlay, step.from, error) && write_file(&step, error) &&
              commit(&step, error);
    *place = step.until;
    overlay_close(&step.overlay);
    chain_reader_release(&step.chain);
    snapshot_add_garbage(snapshot, ok ? step.hidden_bytes : 0);
    run_writer_release(&step.writer);
    manifest_release(&step.manifest);
    shelf_tidy(snapshot->shelf);
    return ok || snapshot_blame(snapshot, error);
}

bool snapshot_merge(struct snapshot *snapshot, struct merge *merge, struct error *error) {
    bool ok = true;
    snapshot->view_count++; // which keeps the maps open between the steps
    for (struct place place = FIRST_PLACE; ok && !place_equal(place, LAST_PLACE);) {
        ok = take_step(snapshot, merge, &place, error);
    }
    snapshot->view_count--;
    if (ok && merge->plan.is_whole) {
        monitor_enter(&snapshot->monitor);
        snapshot->whole_merges++;
        snapshot->known_garbage = snapshot->recent_garbage;
        monitor_leave(&snapshot->monitor);
    }
    return ok;
}
