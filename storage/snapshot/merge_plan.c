#include "storage/snapshot/merge_plan.h"

#include "engine/base/memory.h"
#include "storage/snapshot/snapshot_private.h"

// All sizes are raw bytes, without the blobs, which a merge does not copy. All shares are percent
// of the oldest run.
enum {
    // With 30, updates take the snapshot to about 1.45 times its data, and each byte that they
    // bring is written about five times.
    WHOLE_MERGE_SHARE = 30,
    // New keys waste no space, so they may pile up until the size has doubled.
    GROWTH_SHARE = 100,
    // What may arrive during one whole merge. The runs that it reads stay until it ends, so the
    // snapshot can reach its data plus twice this.
    ARRIVAL_SHARE = 40,
    FREE_ARRIVAL_PERCENT = 25, // of that, before the merge has read anything
    LEAST_ARRIVALS = 128 * 1024 * 1024,

    LEAST_GAIN = 1024 * 1024,
    BATCHES_IN_A_BURST = 4,
    LIKE_SIZE_FACTOR = 3,
    SMALL_RUN = 256 * 1024, // runs up to this size are all alike
};

static uint64_t raw_bytes(const struct run *runs, size_t count) {
    return runs_measure(runs, count).raw_bytes;
}

static bool plan_range(struct snapshot *snapshot, size_t first, size_t end,
                       struct merge_plan *plan) {
    const struct manifest *manifest = &snapshot->manifest;
    if (first < end) {
        *plan = (struct merge_plan){manifest->runs[end - 1].number, manifest->runs[first].number,
                                    end == manifest->run_count,
                                    raw_bytes(manifest->runs + first, end - first)};
        snapshot->recent_garbage = plan->is_whole ? 0 : snapshot->recent_garbage;
    }
    return first < end;
}

bool merge_plan_all(struct snapshot *snapshot, struct merge_plan *plan) {
    monitor_enter(&snapshot->monitor);
    bool has_runs = plan_range(snapshot, 0, snapshot->manifest.run_count, plan);
    monitor_leave(&snapshot->monitor);
    return has_runs;
}

struct balance {
    uint64_t oldest;
    uint64_t upper;
    uint64_t garbage;
    bool is_growing; // most of what the upper runs hold are new keys
};

static struct balance weigh(const struct snapshot *snapshot) {
    const struct manifest *manifest = &snapshot->manifest;
    size_t upper_count = manifest->run_count - (manifest->run_count > 0);
    struct balance balance = {.upper = raw_bytes(manifest->runs, upper_count),
                              .garbage = snapshot_garbage(snapshot)};
    balance.oldest = raw_bytes(manifest->runs, manifest->run_count) - balance.upper;
    balance.is_growing = balance.garbage < balance.upper / 4;
    return balance;
}

bool merge_plan_whole(struct snapshot *snapshot, uint64_t memory, bool is_burst,
                      struct merge_plan *plan) {
    monitor_enter(&snapshot->monitor);
    struct balance balance = weigh(snapshot);
    uint64_t least = is_burst ? BATCHES_IN_A_BURST * memory : size_min(LEAST_GAIN, memory);
    uint64_t most_upper =
        balance.oldest / 100 * (balance.is_growing ? GROWTH_SHARE : WHOLE_MERGE_SHARE);
    uint64_t blobs =
        runs_measure(snapshot->manifest.runs, snapshot->manifest.run_count).blob_raw_bytes;
    uint64_t live = balance.oldest + balance.upper + blobs - balance.garbage;
    bool is_due = (balance.upper >= size_max(least, most_upper) ||
                   balance.garbage >= size_max(least, live / 100 * WHOLE_MERGE_SHARE)) &&
                  plan_range(snapshot, 0, snapshot->manifest.run_count, plan);
    monitor_leave(&snapshot->monitor);
    return is_due;
}

// Where the runs that are like the one at `first` end.
static size_t end_of_like_runs(const struct manifest *manifest, size_t first, uint64_t busy) {
    uint64_t largest = size_max(raw_bytes(&manifest->runs[first], 1), SMALL_RUN);
    size_t end = first;
    for (; end < manifest->run_count && manifest->runs[end].number > busy; end++) {
        uint64_t size = raw_bytes(&manifest->runs[end], 1);
        if (size > LIKE_SIZE_FACTOR * largest) {
            break;
        }
        largest = size_max(largest, size);
    }
    return end;
}

// A merge folds the patches of its inputs, wherever their values are.
bool merge_plan_fold(struct snapshot *snapshot, uint64_t memory, bool is_burst, uint64_t busy,
                     struct merge_plan *plan) {
    const struct manifest *manifest = &snapshot->manifest;
    size_t end = 0;
    monitor_enter(&snapshot->monitor);
    while (end < manifest->run_count && manifest->runs[end].number >= snapshot->run_to_fold) {
        end++;
    }
    bool is_due = snapshot->run_to_fold > busy &&
                  (!is_burst ||
                   raw_bytes(manifest->runs, manifest->run_count) >= BATCHES_IN_A_BURST * memory) &&
                  plan_range(snapshot, 0, end, plan);
    if (is_due) {
        snapshot->run_to_fold = 0; // if the merge fails, the next patch asks again
    }
    monitor_leave(&snapshot->monitor);
    return is_due;
}

bool merge_plan_upper(struct snapshot *snapshot, size_t fewest, uint64_t busy,
                      struct merge_plan *plan) {
    const struct manifest *manifest = &snapshot->manifest;
    bool is_due = false;
    monitor_enter(&snapshot->monitor);
    for (size_t first = 0; !is_due && first + fewest <= manifest->run_count; first++) {
        size_t end = end_of_like_runs(manifest, first, busy);
        is_due = end - first >= fewest && plan_range(snapshot, first, end, plan);
    }
    monitor_leave(&snapshot->monitor);
    return is_due;
}

int64_t merge_plan_room(struct snapshot *snapshot, const struct merge_plan *running,
                        uint64_t read_bytes) {
    const struct manifest *manifest = &snapshot->manifest;
    monitor_enter(&snapshot->monitor);
    struct balance balance = weigh(snapshot);
    size_t newer = 0;
    while (running != NULL && newer < manifest->run_count &&
           manifest->runs[newer].number > running->newest) {
        newer++;
    }
    uint64_t arrived = running != NULL ? raw_bytes(manifest->runs, newer) : balance.upper;
    monitor_leave(&snapshot->monitor);

    uint64_t share = balance.is_growing ? 2 * GROWTH_SHARE : ARRIVAL_SHARE;
    double allowed = (double)size_max(balance.oldest / 100 * share, LEAST_ARRIVALS);
    if (running != NULL) {
        double done = (double)size_min(read_bytes, running->raw_bytes) / (double)running->raw_bytes;
        allowed *= (FREE_ARRIVAL_PERCENT + (100 - FREE_ARRIVAL_PERCENT) * done) / 100;
    }
    return (int64_t)allowed - (int64_t)arrived;
}
