// Warm-up: threads read and decode the snapshot, each a range of it, and the serving thread adopts
// the entries in short steps between commands.
#pragma once

#include "engine/engine.h"
#include "storage/snapshot/view.h"
#include "storage/start/settings.h"

enum {
    WARMUP_MOST_THREADS = 4 // the serving thread could not adopt what more would decode
};

struct warmup;

struct warmup_options {
    struct snapshot_view *view; // of the same moment and seed as the engine's key source
    struct engine *garbage; // or NULL; it is destroyed first, so that its memory can be used again
    uint64_t max_memory;    // or 0; past it, a step adopts so little that eviction keeps up
    size_t thread_count;    // from 1 to WARMUP_MOST_THREADS
    uint64_t large_key_size;
    uint64_t queue_bytes; // of keys that wait to be adopted
    int64_t delay;        // microseconds to wait for each key, for tests
};

// Takes over the view and the garbage.
struct warmup *warmup_start(const struct warmup_options *options, struct engine *engine,
                            const struct store_host *host, struct error *error);
// Stops the thread, if it still runs, and drops what has not been adopted.
void warmup_destroy(struct warmup *warmup);

void warmup_set_delay(struct warmup *warmup, int64_t delay);
// Has a large key decoded ahead of its turn. A later step adopts it.
void warmup_request(struct warmup *warmup, int origin, struct slice key);
size_t warmup_requested_count(const struct warmup *warmup);

enum warmup_state {
    WARMUP_GOING_ON,
    WARMUP_DONE, // every key has been offered to the engine, and the totals were right
    WARMUP_FAILED,
};

// Adopts what is ready, for about half a millisecond, and wakes the host if more is. Expired keys
// are deleted on the way, so commit the engine's unit afterwards.
enum warmup_state warmup_step(struct warmup *warmup, struct error *error);
// Adopts everything, and waits for the thread where it must.
enum warmup_state warmup_finish(struct warmup *warmup, struct error *error);
