// What each background job does on its thread. Each is a worker_function that takes a `struct
// assignment`.
#pragma once

#include "storage/maintenance/forked_save.h"
#include "storage/replay/checkpoint.h"
#include "storage/wal/retention.h"
#include "storage/wal/writer.h"

struct assignment {
    struct job_setup setup;
    struct snapshot *snapshot;
    struct wal_mark target; // of a checkpoint or a repair
    struct checkpoint_progress progress;
    void (*release_memory)(void *context); // to call before the checkpoint, or NULL
    struct snapshot *rebuilt;              // the result of a repair
    struct retention retention;
    struct path dump_path;
    struct forked_save forked_save;
};

bool routine_checkpoint(void *assignment, struct error *error);
bool routine_rewrite(void *assignment, struct error *error);
bool routine_save(void *assignment, struct error *error);
bool routine_forked_save(void *assignment, struct error *error);
bool routine_repair(void *assignment, struct error *error);
