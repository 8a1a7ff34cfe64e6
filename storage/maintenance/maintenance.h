// Decides when the background jobs run, and starts them. All its state belongs to the serving
// thread; a job's thread sees only its own `struct assignment`.
//
//   checkpoint   waits until the writes that it must cover are durable
//   save         waits for a checkpoint, then streams a view
//   rewrite      waits for a new segment and a checkpoint, then streams a view and drops old files
//   repair       stops the others, rebuilds the snapshot from the log, and swaps it in
//   merge        joins runs of the snapshot, beside the others
//   scrub        reads the log and the snapshot slowly, beside the others
//   log repair   writes the serving engine out, if the log and the snapshot together are not whole
#pragma once

#include "storage/maintenance/job.h"
#include "storage/maintenance/routines.h"
#include "storage/snapshot/merge.h"
#include "storage/start/settings.h"
#include "storage/system/memory_budget.h"
#include "storage/system/pace.h"
#include "storage/wal/journal.h"

struct scheduled_job {
    struct job job;
    struct assignment assignment;
    uint64_t checkpoint_ticket; // that a save or a rewrite waits for; 0 until it has asked
};

struct merge_job {
    struct job job;
    struct snapshot *snapshot;
    struct merge merge;
};

struct scrub_pass {
    struct job job;
    enum {
        SCRUB_IDLE,
        SCRUB_LOG,
        SCRUB_SNAPSHOT
    } part;
    struct error finding; // of this pass
    uint64_t expected_bytes;
    uint64_t errors;

    // For the thread.
    const struct folder *folder;
    struct snapshot *snapshot;
    uint64_t durable_lsn;
    struct pace pace;
};

// It must not move after maintenance_init.
struct maintenance {
    const struct store_settings *settings;
    const struct folder *folder;
    struct custody *custody;
    struct engine *engine;
    struct journal *journal; // NULL for a memory-only store
    struct logger logger;
    struct waker waker;
    void (*release_memory)(void *context); // the host's, with the waker's context; may be NULL

    struct snapshot *snapshot; // owned
    bool warming_up;           // set by the owner
    struct scheduled_job jobs[STORE_JOB_COUNT];
    struct scheduled_job repair;
    struct outgoing_copy *copies; // a list; they read the snapshot too
    void (*stop_copies)(struct maintenance *maintenance);
    struct merge_job whole_merge;
    struct merge_job upper_merge;
    struct worker tidying;
    struct scrub_pass scrub;
    struct job log_repair;
    bool needs_log_repair;
    int64_t next_archiver_search; // steady milliseconds

    // As of the last maintenance_weigh.
    struct snapshot_shape shape;
    struct memory_budget budget;
    uint64_t process_limit;
    int64_t merge_room; // see merge_plan_room
    uint64_t weighed_state;
    int64_t burst_end_time;     // steady milliseconds; until then writes count as a burst
    int64_t next_weighing_time; // steady milliseconds

    uint64_t wanted_lsn; // that the next checkpoint must reach
    uint64_t checkpoint_lsn;
    int64_t current_time;    // steady milliseconds at which the snapshot last held every write
    uint64_t healing_ticket; // of the first rewrite that replaces damage in the log
    // Unit bytes, counted from the snapshot that the store started with.
    uint64_t recovered_bytes;
    uint64_t checkpointed_bytes;
    uint64_t last_written_bytes; // by the last checkpoint
    uint64_t written_patches;    // these two by all
    uint64_t fetched_large_keys;
    struct wal_usage usage;
    uint64_t file_bytes_at_usage; // the writer's counts when `usage` was measured
    uint64_t padding_at_usage;
    uint64_t changes_at_save;
    uint64_t changes_at_save_request;
    uint64_t forks;
    int64_t last_fork_microseconds;
};

// The caller has set the first eight fields and zeroed the rest.
void maintenance_init(struct maintenance *maintenance);
// Call it once the log is open: it has `recovered_bytes` of units after `checkpoint_lsn`.
bool maintenance_start(struct maintenance *maintenance, uint64_t checkpoint_lsn,
                       uint64_t recovered_bytes, struct error *error);
void maintenance_release(struct maintenance *maintenance);

// Measures the snapshot, and works out the memory budget by that and the current settings.
void maintenance_weigh(struct maintenance *maintenance);
uint64_t maintenance_batch_memory(const struct maintenance *maintenance);
// What a job on `worker` works with, by the current settings.
struct job_setup maintenance_job_setup(const struct maintenance *maintenance,
                                       const struct worker *worker);
struct wal_policy maintenance_wal_policy(const struct maintenance *maintenance);

uint64_t maintenance_request(struct maintenance *maintenance, enum store_job job);
// Says so, and has the log rewritten from the snapshot until that succeeds.
void maintenance_heal_log(struct maintenance *maintenance, const struct error *damage);
// Collects the jobs that have ended, and starts those that are due.
void maintenance_poll(struct maintenance *maintenance);
// Checkpoints all that is durable, within `timeout` milliseconds, and stops every job.
void maintenance_finish(struct maintenance *maintenance, int64_t timeout);

// Stops every job and rebuilds, on this thread, the snapshot as it was at `mark`. No view may be
// open.
bool maintenance_repair_now(struct maintenance *maintenance, struct wal_mark mark,
                            struct error *error);

uint64_t maintenance_tail_bytes(const struct maintenance *maintenance);
// Whether writers are further ahead of the checkpoints than wal-max-tail allows.
bool maintenance_is_behind(const struct maintenance *maintenance);
// Fills in the fields about jobs, the snapshot and the log's files.
void maintenance_describe(const struct maintenance *maintenance, struct store_status *status);
