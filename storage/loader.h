// Loads an RDB file into an engine, one item at a time.
#pragma once

#include "engine/engine.h"
#include "storage/identity.h"
#include "storage/logger.h"
#include "storage/rdb/reader.h"

struct load_counts {
    uint64_t loaded;
    uint64_t expired; // left out
};

// The owner sets the first five fields and zeroes the rest.
struct loader {
    const char *path;
    struct logger logger;
    // Keys that expired before this are left out. A base keeps them with 0: the log has their DELs.
    int64_t now;
    // For a base: the store and the LSN that it must say it is of.
    const struct store_id *base_of;
    uint64_t base_lsn;

    struct rdb_reader *reader;
    struct load_counts counts;
    unsigned base_fields_seen;
    int64_t next_report_time;
    bool ended; // the whole file has been read and verified
};

// Close it also after a failure.
bool loader_open(struct loader *loader, struct error *error);
void loader_close(struct loader *loader);

// Loads the next item, and says about how much memory it took. The engine must be replaying, and
// may be another one each time if it sees the keys so far.
bool loader_step(struct loader *loader, struct engine *engine, size_t *memory, struct error *error);
