// Shared by dataset.c, which replays, and dataset_scan.c.
#pragma once

#include "storage/dataset/dataset.h"
#include "storage/dataset/rdb_keys.h"
#include "storage/replay/snapshot_keys.h"

struct dataset {
    const struct source *source;
    struct dataset_options options;
    struct dataset_facts facts;
    struct store_start start;
    const struct source *rdb_floor; // or NULL
    struct engine *engine;          // NULL for an RDB floor with nothing on top
    struct snapshot_keys snapshot_keys;
    struct rdb_keys *rdb_keys;
};

static inline void dataset_report(const struct dataset *dataset, const char *activity,
                                  uint64_t done, uint64_t total) {
    if (dataset->options.progress != NULL) {
        dataset->options.progress(dataset->options.context, activity, done, total);
    }
}

// Fails if a key could not be fetched from the floor.
bool dataset_check_floor(const struct dataset *dataset, struct error *error);
