// The expiries of the fields of a hash table: found by field, and ordered by time. They are kept
// beside the table, so a field without an expiry pays nothing for them.
#pragma once

#include "engine/encodings/dict.h"

struct hash_timer;

// The fields are private.
struct hash_timers {
    struct dict by_field;     // owns the timers
    struct hash_timer **heap; // a binary heap of all of them, with the earliest first
    size_t capacity;
};

void hash_timers_init(struct hash_timers *timers, const struct hash_seed *seed);
void hash_timers_release(struct hash_timers *timers);
// `copy` is empty.
void hash_timers_copy(const struct hash_timers *timers, struct hash_timers *copy);

// NO_EXPIRY for a field that has no timer.
int64_t hash_timers_get(const struct hash_timers *timers, struct slice field);
// NO_EXPIRY removes the timer, if there is one.
void hash_timers_set(struct hash_timers *timers, struct slice field, int64_t expiry);
// The earliest expiry and its field, or NO_EXPIRY.
int64_t hash_timers_earliest(const struct hash_timers *timers, struct slice *field);
// Takes time for the timers that it counts only.
size_t hash_timers_count_before(const struct hash_timers *timers, int64_t time);

// The bytes outside the struct; `samples` is as in struct value_class.
size_t hash_timers_memory(const struct hash_timers *timers, size_t samples);
