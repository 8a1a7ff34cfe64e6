// Which clients have read which keys, and when those keys expire. As in Redis, a name stands for
// that key in every database. Clients are held by id, so none has to be looked for when it leaves.
#pragma once

#include "engine/encodings/dict.h"

struct tracked_key {
    int64_t deadline;     // the earliest expiry that a reader has seen, or NO_EXPIRY
    size_t heap_position; // if there is one
    uint64_t *readers;    // in ascending order
    size_t reader_count;
    size_t name_length;
    char name[];
};

struct tracking_table {
    struct dict keys;
    const struct dict *trackers; // by the bytes of the id; any other reader may be dropped
    size_t reader_count;         // of all keys together
    struct tracked_key **heap;   // those with a deadline, the earliest first
    size_t heap_count;
    size_t heap_capacity;
};

struct slice tracked_key_name(const void *tracked_key);
void tracked_key_free(void *tracked_key);

struct tracking_table *tracking_table_create(const struct dict *trackers);
// On any thread.
void tracking_table_destroy(void *table);

void tracking_table_add(struct tracking_table *table, struct slice name, uint64_t reader,
                        int64_t deadline);
// These three remove a key and hand it to the caller, or return NULL.
struct tracked_key *tracking_table_take(struct tracking_table *table, struct slice name);
struct tracked_key *tracking_table_take_any(struct tracking_table *table, struct random *random);
struct tracked_key *tracking_table_take_expired(struct tracking_table *table, int64_t now);
