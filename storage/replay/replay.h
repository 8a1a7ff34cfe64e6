// Replay: applies the log, unit by unit, to an engine whose keys come from a snapshot view.
// Restart, checkpoint and rebuild are all this, with different engines.
#pragma once

#include "engine/keyspace/prefetch.h"
#include "storage/folder/folder.h"
#include "storage/replay/apply.h"
#include "storage/replay/snapshot_keys.h"
#include "storage/system/logger.h"
#include "storage/system/progress.h"
#include "storage/wal/reader.h"

// It must not move while it is open.
struct replay {
    const struct snapshot_keys *keys;
    struct wal_reader *reader;
    struct applier applier;
    struct prefetcher prefetcher;
    uint64_t next_prefetch;        // in `units`
    struct snapshot_moment moment; // that the engine has reached
    uint64_t units;
    uint64_t bytes;            // of those units, as the log's writer counts them
    struct key_counts *counts; // of each database, as the log says; or NULL
};

// Starts after the LSN of the keys' view; they are attached to an engine. Close it also after a
// failure.
bool replay_open(struct replay *replay, const struct folder *folder,
                 const struct snapshot_keys *keys, bool with_counts, struct error *error);
// Frees the reader's buffers early. No step may follow.
void replay_stop_reading(struct replay *replay);
void replay_close(struct replay *replay);

// Applies the next unit. After WAL_FAILED the engine may hold half of it, and must be thrown away.
enum wal_result replay_step(struct replay *replay, struct error *error);
// Logs how far the replay has come, if that is due.
void replay_report(const struct replay *replay, struct progress *progress,
                   const struct logger *logger);
