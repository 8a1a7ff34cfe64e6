#include "engine/keyspace/eviction.h"

#include "engine/base/memory.h"
#include "engine/engine.h"

void eviction_pool_release(struct eviction_pool *pool) {
    while (pool->count > 0) {
        memory_free(pool->candidates[--pool->count].key);
    }
}

static const struct dict *eligible_keys(const struct database *database,
                                        enum eviction_policy policy) {
    return policy <= EVICT_VOLATILE_TTL ? &database->contents.expiring : &database->contents.keys;
}

static uint64_t staleness_of(const struct engine *engine, const struct entry *entry,
                             enum eviction_policy policy) {
    if (policy == EVICT_VOLATILE_TTL) {
        return UINT64_MAX - (uint64_t)entry_expiry(entry);
    }
    return eviction_uses_frequency(policy) ? UINT8_MAX - usage_frequency(engine, entry)
                                           : (uint64_t)usage_idle_seconds(engine, entry);
}

static void offer(struct eviction_pool *pool, const struct database *database,
                  const struct entry *entry) {
    struct eviction_candidate *candidates = pool->candidates;
    uint64_t staleness = staleness_of(database->engine, entry, pool->policy);
    if (pool->count == EVICTION_POOL_SIZE) {
        if (staleness <= candidates[0].staleness) {
            return;
        }
        memory_free(candidates[0].key);
        memmove(candidates, candidates + 1, --pool->count * sizeof *candidates);
    }
    size_t place = pool->count++;
    for (; place > 0 && candidates[place - 1].staleness >= staleness; place--) {
        candidates[place] = candidates[place - 1];
    }
    candidates[place] =
        (struct eviction_candidate){staleness, database->number, text_new(entry_key(entry))};
}

// Each database is sampled in proportion to its keys. There are `total` of them, and not none.
static struct entry *draw(struct engine *engine, enum eviction_policy policy, uint64_t total,
                          struct database **database) {
    uint64_t position = random_below(&engine->random, total);
    for (*database = engine->databases; position >= dict_count(eligible_keys(*database, policy));
         ++*database) {
        position -= dict_count(eligible_keys(*database, policy));
    }
    return dict_random(eligible_keys(*database, policy), &engine->random);
}

static void offer_all(struct engine *engine, struct eviction_pool *pool) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        const struct database *database = &engine->databases[number];
        struct dict_iterator keys = dict_iterate(eligible_keys(database, pool->policy));
        for (const struct entry *entry; (entry = dict_next(&keys)) != NULL;) {
            offer(pool, database, entry);
        }
    }
}

// Draws can repeat, so among a few keys they would often miss the stalest.
static void offer_samples(struct engine *engine, struct eviction_pool *pool, uint64_t total,
                          size_t samples) {
    if (total <= samples) {
        offer_all(engine, pool);
        return;
    }
    for (size_t count = 0; count < samples; count++) {
        struct database *database = NULL;
        const struct entry *entry = draw(engine, pool->policy, total, &database);
        offer(pool, database, entry);
    }
}

// Passes over candidates that have gone, or have been used since they were rated.
static struct entry *take_stalest(struct engine *engine, struct eviction_pool *pool,
                                  struct database **database) {
    while (pool->count > 0) {
        struct eviction_candidate candidate = pool->candidates[--pool->count];
        *database = &engine->databases[candidate.database];
        struct entry *entry =
            dict_find(eligible_keys(*database, pool->policy), text_slice(candidate.key));
        memory_free(candidate.key);
        if (entry != NULL && staleness_of(engine, entry, pool->policy) >= candidate.staleness) {
            return entry;
        }
    }
    return NULL;
}

bool eviction_step(struct engine *engine, struct eviction_pool *pool, enum eviction_policy policy,
                   size_t samples) {
    uint64_t total = 0;
    for (int number = 0; number < engine->settings.database_count; number++) {
        total += dict_count(eligible_keys(&engine->databases[number], policy));
    }
    if (total == 0 || policy == EVICT_NOTHING) {
        return false;
    }
    if (pool->policy != policy) {
        eviction_pool_release(pool);
        pool->policy = policy;
    }
    struct database *database = NULL;
    struct entry *victim = NULL;
    if (policy == EVICT_VOLATILE_RANDOM || policy == EVICT_ALLKEYS_RANDOM) {
        victim = draw(engine, policy, total, &database);
    }
    while (victim == NULL) {
        offer_samples(engine, pool, total, samples);
        victim = take_stalest(engine, pool, &database);
    }
    database_evict(database, victim);
    engine_commit(engine);
    return true;
}
