// What a host tells a store when it opens it.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "engine/commands/table.h"
#include "storage/system/logger.h"
#include "storage/system/worker.h"
#include "storage/wal/format.h"
#include "storage/wal/sync_policy.h"

// Save once `changes` keys have changed and `seconds` have passed since the last save.
struct save_rule {
    int64_t seconds;
    int64_t changes;
};

enum {
    STORE_MAX_SAVE_RULES = 16,
};

#define MEGABYTES(count) (INT64_C(count) * 1024 * 1024)

// Sizes are in bytes and times in seconds. The store copies the texts.
struct store_settings {
    const char *directory; // created if it is missing
    const char *dump_name; // dbfilename
    // These five are read only by store_open, and only a first start imports.
    const char *aof_name;      // appendfilename
    const char *aof_directory; // appenddirname
    const char *import_from;   // a source to import in place of the folder's files; NULL or ""
    bool prefer_aof;           // if the folder has both an AOF and a dump
    bool import_skip_unsupported;
    struct command_renames renames; // borrowed, for the AOF that store_open may import
    bool memory_only;               // no log and no snapshot; the dump is loaded at the start
    bool eager_load;                // load and verify the whole snapshot before store_open returns
    enum sync_policy sync_policy;
    int64_t segment_size;        // wal-segment-size
    int64_t max_tail;            // wal-max-tail; 0 for no limit
    int64_t retain_generations;  // wal-retain-generations
    int64_t retain_time;         // wal-retain-time
    int64_t retain_for_archive;  // wal-retain-for-archive
    int64_t checkpoint_log_size; // 0 for no such trigger
    int64_t checkpoint_interval; // 0 for no such trigger
    int64_t checkpoint_memory;   // 0 for its share of the memory budget
    int64_t large_key_size; // from which a key gets patches, and is decoded off the serving thread
    int64_t max_memory;     // maxmemory, or 0; here it only sizes background work
    int64_t rewrite_percentage; // auto-aof-rewrite-percentage; 0 for never
    int64_t rewrite_min_size;   // auto-aof-rewrite-min-size
    int64_t scrub_interval;     // between two passes; 0 for no scrub
    int64_t scrub_rate;         // bytes a second
    int64_t shutdown_timeout;   // for the last checkpoint; 0 skips it
    // Microseconds to wait for each key that warm-up loads, so that tests can act during it.
    int64_t key_load_delay;
    size_t save_rule_count;
    struct save_rule save_rules[STORE_MAX_SAVE_RULES];
};

struct store_host {
    struct logger logger;
    void *context;
    // Asks for a store_poll soon. Called from any thread.
    void (*wake)(void *context);
    // Called on a thread before it allocates keys for the serving engine. May be NULL.
    void (*prepare_key_thread)(void *context);
    // Says that much memory has just been freed, which should go back to the system. Called from
    // any thread. May be NULL.
    void (*release_memory)(void *context);
    // The worker that calls store_open, or NULL. It is told the progress from the moment that the
    // folder is locked. Once it is cancelled store_open fails with ERROR_CANCELLED and leaves a
    // folder that the next start can open.
    const struct worker *opener;
};
