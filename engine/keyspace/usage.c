#include "engine/keyspace/usage.h"

#include "engine/engine.h"

enum {
    // A new key starts above zero, so that it is not evicted before it can be used again.
    FIRST_FREQUENCY = 5,
    MAX_FREQUENCY = 255,
    MINUTE_MASK = 0xffff,
};

static uint32_t second_clock(const struct engine *engine) {
    return (uint32_t)(engine->now / 1000) & ENTRY_USAGE_MAX;
}

static uint32_t minute_clock(const struct engine *engine) {
    return (uint32_t)(engine->now / 60000) & MINUTE_MASK;
}

int64_t usage_idle_seconds(const struct engine *engine, const struct entry *entry) {
    return (second_clock(engine) - entry_usage(entry)) & ENTRY_USAGE_MAX;
}

void usage_set_idle_seconds(const struct engine *engine, struct entry *entry, int64_t seconds) {
    // Half the range leaves the key room to age before the clock laps it.
    uint32_t idle = seconds < ENTRY_USAGE_MAX / 2 ? (uint32_t)seconds : ENTRY_USAGE_MAX / 2;
    entry_set_usage(entry, (second_clock(engine) - idle) & ENTRY_USAGE_MAX);
}

unsigned usage_frequency(const struct engine *engine, const struct entry *entry) {
    uint32_t usage = entry_usage(entry);
    int64_t frequency = usage & MAX_FREQUENCY;
    int64_t period = engine->settings.usage.decay_minutes;
    if (period > 0) {
        frequency -= ((minute_clock(engine) - (usage >> 8)) & MINUTE_MASK) / period;
    }
    return frequency > 0 ? (unsigned)frequency : 0;
}

void usage_set_frequency(const struct engine *engine, struct entry *entry, unsigned frequency) {
    entry_set_usage(entry, minute_clock(engine) << 8 | frequency);
}

void usage_start(const struct engine *engine, struct entry *entry) {
    if (engine->settings.usage.by_frequency) {
        usage_set_frequency(engine, entry, FIRST_FREQUENCY);
    } else {
        entry_set_usage(entry, second_clock(engine));
    }
}

void usage_record(struct engine *engine, struct entry *entry) {
    if (engine->spares_usage) {
        return;
    }
    if (!engine->settings.usage.by_frequency) {
        entry_set_usage(entry, second_clock(engine));
        return;
    }
    // Each step up is less likely than the one before, so 8 bits can tell millions of uses.
    unsigned frequency = usage_frequency(engine, entry);
    uint64_t earned = frequency > FIRST_FREQUENCY ? frequency - FIRST_FREQUENCY : 0;
    uint64_t odds = earned * (uint64_t)engine->settings.usage.log_factor + 1;
    if (frequency < MAX_FREQUENCY && random_below(&engine->random, odds) == 0) {
        frequency++;
    }
    usage_set_frequency(engine, entry, frequency);
}
