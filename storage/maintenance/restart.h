// The serving engine's way from an open snapshot to all keys in memory: replay of the log's tail,
// then warm-up. Damage that it meets in the snapshot is repaired on the spot, which stalls the
// serving thread but gives no client a wrong answer.
#pragma once

#include "storage/maintenance/maintenance.h"
#include "storage/replay/snapshot_keys.h"
#include "storage/start/warmup.h"

// The owner sets the first two fields and zeroes the rest. It must not move.
struct restart {
    struct maintenance *maintenance;
    struct store_host host;
    struct snapshot_keys keys;
    struct patch_set patches; // of the log's tail
    uint64_t large_key_size;
    struct warmup *warmup; // NULL before and after warm-up
    uint64_t snapshot_lsn;
    uint64_t snapshot_keys;
    uint64_t checkpointed_bytes; // as maintenance counted them at that LSN
    uint64_t replayed_bytes;
    int64_t start_time;
    struct engine *garbage; // owned; the keys from before a full sync, which warm-up frees first
    bool repaired;
};

// Replays the tail, and says where the log ends. Release it also after a failure.
bool restart_replay(struct restart *restart, struct wal_end *end, struct error *error);
// Opens the log for writing at `end`, in place of any that was open, and makes the engine log
// there.
bool restart_open_log(struct restart *restart, const struct wal_end *end, struct error *error);
// Call it once the engine logs its effects, as warm-up deletes the keys that have expired.
bool restart_begin_warmup(struct restart *restart, struct error *error);
// Whether touching the key is quick. If not, it is being decoded, and a later step adopts it.
bool restart_prepare_key(struct restart *restart, struct database *database, struct slice key);
// Both do nothing after warm-up. A failure shows in snapshot_keys_check.
void restart_step_warmup(struct restart *restart);
void restart_finish_warmup(struct restart *restart);
// Empties the engine and loads it from the snapshot, which must hold every unit. With `from_log`
// the snapshot is rebuilt first. A failure shows in snapshot_keys_check too.
bool restart_again(struct restart *restart, bool from_log, struct error *error);
// Ends the warm-up early. The engine must not be used afterwards.
void restart_release(struct restart *restart);
