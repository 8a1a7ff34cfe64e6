// Decodes large keys that clients wait for during warm-up, each on a thread of its own, and sees to
// it that no large key is decoded twice.
#pragma once

#include "storage/snapshot/view.h"
#include "storage/start/settings.h"

struct large_keys;

// Takes over `view`, which is only cloned. `delay` is warm-up's, and must outlive the result.
struct large_keys *large_keys_create(struct snapshot_view *view, struct engine *engine,
                                     const _Atomic int64_t *delay, const struct store_host *host);
// Waits for the threads, and drops what they have decoded.
void large_keys_destroy(struct large_keys *keys);

// From any thread: whether the caller is the first to ask, and so the one to decode the key.
bool large_keys_claim(struct large_keys *keys, int origin, struct slice key);
// Has the key decoded, unless someone has claimed it.
void large_keys_request(struct large_keys *keys, int origin, struct slice key);
// Hands the engine the keys that are ready, or with `wait` all that were requested. Call it between
// commands.
bool large_keys_adopt(struct large_keys *keys, bool wait, struct error *error);
// Those that have been requested and not adopted yet.
size_t large_keys_count(const struct large_keys *keys);

// Sleeps for `*delay` microseconds, or until that is lowered or the worker is cancelled.
void load_delay_sleep(const _Atomic int64_t *delay, const struct worker *worker);
