// What each background job does on its thread. Each is a task_function that takes a `struct run`.
#pragma once

#include "storage/checkpoint.h"
#include "storage/forked_save.h"
#include "storage/wal/retention.h"
#include "storage/wal/writer.h"

struct run {
    struct work work;
    struct snapshot *snapshot;
    struct wal_mark target; // of a checkpoint or a repair
    struct checkpoint_progress progress;
    struct snapshot *renewed; // the result of a repair or a compaction
    struct retention retention;
    struct path dump_path;
    struct forked_save forked_save;
};

bool run_checkpoint(void *run, struct error *error);
bool run_rewrite(void *run, struct error *error);
bool run_save(void *run, struct error *error);
bool run_forked_save(void *run, struct error *error);
bool run_trim(void *run, struct error *error);
bool run_repair(void *run, struct error *error);
bool run_compaction(void *run, struct error *error);
