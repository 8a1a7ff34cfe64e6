// What a store tells its host about itself and its background jobs.
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum store_job {
    STORE_CHECKPOINT,
    STORE_REWRITE,
    STORE_SAVE,
    STORE_JOB_COUNT,
};

enum store_outcome {
    STORE_PENDING,
    STORE_SUCCEEDED,
    STORE_FAILED,
};

struct store_job_status {
    bool in_progress; // requested or running
    bool last_failed;
    uint64_t successes;
    uint64_t consecutive_failures;
    uint64_t system_failures;  // those in which a system call failed
    int64_t last_success_time; // Unix seconds; at first, when the store was opened
    int64_t last_duration;     // milliseconds, or -1
    int64_t current_duration;  // milliseconds, or -1
};

struct store_scrub_status {
    struct store_job_status job; // a pass has failed if it has found anything
    uint64_t bytes;              // that the latest pass has read
    uint64_t percent;            // of a running pass
    uint64_t errors;
};

struct store_status {
    uint64_t lsn;
    uint64_t durable_lsn;
    uint64_t checkpoint_lsn;
    uint64_t base_lsn;
    uint64_t tail_bytes;    // effects that are not in the snapshot yet
    uint64_t pending_bytes; // effects that are not written yet
    uint64_t base_bytes;    // the newest base
    uint64_t log_bytes;     // that base and the frames after it
    uint64_t syncs;
    uint64_t last_sync_duration; // microseconds
    uint64_t worst_sync_duration;
    uint64_t disk_errors;   // jobs that a system call has failed, and room that the log was refused
    int64_t checkpoint_age; // seconds for which a write may have been missing from the snapshot
    uint64_t snapshot_bytes;
    uint64_t snapshot_used_bytes;
    uint64_t snapshot_runs;
    uint64_t written_patches; // these two by checkpoints, since the start
    uint64_t fetched_large_keys;
    uint64_t memory_budget; // of background work
    uint64_t batch_memory;
    uint64_t process_memory_limit; // 0 for none
    uint64_t changes_since_save;
    uint64_t keys_loaded; // from the snapshot or the dump, since the start
    uint64_t keys_expired_at_load;
    uint64_t awaited_keys; // large ones that warm-up is loading for clients
    uint64_t forks;        // only a memory-only store forks
    int64_t last_fork_microseconds;
    bool writes_refused;
    bool merges_are_behind;
    bool warming_up;
    bool log_damaged; // these two until the copy has been replaced
    bool snapshot_damaged;
    struct store_job_status jobs[STORE_JOB_COUNT];
    struct store_job_status repair;
    struct store_job_status whole_merge;
    struct store_job_status upper_merge;
    struct store_scrub_status scrub;
};
