#include "storage/replay/staging.h"

#include "engine/base/memory.h"
#include "storage/snapshot/update.h"

enum {
    DEFAULT_MEMORY_LIMIT = 256 * 1024 * 1024,
    DEFAULT_SHARE_OF_DATA = 10,
    ESTIMATES_PER_LIMIT = 256,
    SAMPLED_KEYS = 16,
    TOMBSTONE_SIZE = 48,
};

bool staging_open(struct staging *staging, const struct job_setup *setup, struct snapshot *snapshot,
                  struct error *error) {
    *staging = (struct staging){
        .setup = setup,
        .snapshot = snapshot,
        .keys.view = snapshot_view_open(snapshot, error),
        .memory_limit = setup->memory_limit,
    };
    if (staging->keys.view == NULL) {
        return false;
    }
    if (staging->memory_limit == 0) {
        staging->memory_limit =
            size_max(DEFAULT_MEMORY_LIMIT, snapshot_size(snapshot) / DEFAULT_SHARE_OF_DATA);
    }
    staging->engine = engine_create(&setup->engine_settings);
    snapshot_keys_attach(&staging->keys, staging->engine);
    engine_set_replaying(staging->engine, true);
    return true;
}

void staging_close(struct staging *staging) {
    snapshot_view_close(staging->keys.view);
    engine_destroy(staging->engine);
    *staging = (struct staging){0};
}

// An estimate from samples, as the allocator cannot tell one engine's memory from another's.
static uint64_t estimate_memory(struct engine *engine) {
    uint64_t total = 0;
    for (int number = 0; number < engine->settings.database_count; number++) {
        const struct contents *contents = &engine->databases[number].contents;
        uint64_t sampled = 0;
        for (int sample = 0; sample < SAMPLED_KEYS && dict_count(&contents->keys) > 0; sample++) {
            sampled += entry_memory(dict_random(&contents->keys, &engine->random), MEMORY_SAMPLES);
        }
        total += sampled / SAMPLED_KEYS * dict_count(&contents->keys) +
                 dict_memory(&contents->keys) + dict_memory(&contents->expiring) +
                 dict_count(&contents->backing.tombstones) * TOMBSTONE_SIZE;
    }
    return total;
}

bool staging_is_full(struct staging *staging, size_t input_bytes) {
    staging->input_since_estimate += input_bytes + staging->keys.fetched_bytes;
    staging->keys.fetched_bytes = 0;
    if (staging->input_since_estimate < staging->memory_limit / ESTIMATES_PER_LIMIT) {
        return false;
    }
    staging->input_since_estimate = 0;
    // One huge key does not count: starting afresh would only fetch and write it again and again.
    return estimate_memory(staging->engine) >
           staging->memory_limit + 2 * (uint64_t)staging->keys.largest_fetch;
}

bool staging_commit(struct staging *staging, const struct snapshot_moment *moment,
                    struct key_progress *progress, struct error *error) {
    // An open view would keep the update from reusing pages.
    snapshot_view_close(staging->keys.view);
    staging->keys.view = NULL;
    return snapshot_keys_check(&staging->keys, error) &&
           snapshot_update(staging->snapshot, staging->engine, moment, staging->setup->worker,
                           progress, error);
}
