// A primary's copy on its way in. A thread takes the RDB from a pipe into a file, so that the
// primary is soon done, and then builds a whole new store from it beside the one that serves. For a
// memory-only store it fills a private engine instead. store.h has the functions for a host.
#pragma once

#include "storage/maintenance/restart.h"
#include "storage/start/loader.h"
#include "storage/system/pipe.h"

enum incoming_phase {
    INCOMING_IDLE,
    INCOMING_BUILDING,
    INCOMING_ABANDONED, // the thread has yet to notice
    INCOMING_CLEANING,  // the thread deletes whichever store has lost
};

// The owner sets the first three fields and zeroes the rest. It must not move.
struct incoming_copy {
    struct maintenance *maintenance;
    struct restart *restart;
    struct folder *folder;

    enum incoming_phase phase;
    struct worker worker;
    // The worker's own while it runs, but for the pipe's writing end.
    struct pipe pipe;
    struct folder fresh;
    struct job_setup setup;
    struct replication_position position;
    uint64_t lsn; // of the new store's base
    struct engine *engine;
    struct load_counts counts;
};

// It must be idle. Returns the pipe's end to write to, or -1.
int incoming_copy_begin(struct incoming_copy *copy, const struct replication_position *position,
                        struct error *error);
void incoming_copy_end_input(struct incoming_copy *copy);
// Once the thread has ended, replaces the store's data, or reports why not. If the store is left
// without data, snapshot_keys_check tells.
enum store_outcome incoming_copy_install(struct incoming_copy *copy, struct error *error);
void incoming_copy_abandon(struct incoming_copy *copy);
// Leads back to INCOMING_IDLE.
void incoming_copy_poll(struct incoming_copy *copy);
// Waits for the thread.
void incoming_copy_release(struct incoming_copy *copy);
