// How recently, or how often, a key is used. An entry's 24 bits hold one of the two: a clock in
// seconds, or a clock in minutes (16 bits) and a logarithmic counter (8 bits).
#pragma once

#include "engine/types/entry.h"

struct engine;

struct usage_rules {
    bool by_frequency;
    int64_t log_factor;    // lfu-log-factor
    int64_t decay_minutes; // lfu-decay-time
};

void usage_start(const struct engine *engine, struct entry *entry);
void usage_record(struct engine *engine, struct entry *entry);

// These two apply unless `by_frequency` is set.
int64_t usage_idle_seconds(const struct engine *engine, const struct entry *entry);
void usage_set_idle_seconds(const struct engine *engine, struct entry *entry, int64_t seconds);

// These two apply if it is set. A frequency is 0 to 255.
unsigned usage_frequency(const struct engine *engine, const struct entry *entry);
void usage_set_frequency(const struct engine *engine, struct entry *entry, unsigned frequency);
