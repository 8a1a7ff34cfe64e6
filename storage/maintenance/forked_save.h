// A store without a snapshot has nothing else to export from, so a child process writes out the
// engine, as in Redis. Only here does Holdfast fork.
#pragma once

#include <sys/types.h>

#include "engine/engine.h"
#include "storage/snapshot/export.h"
#include "storage/system/worker.h"

struct forked_save {
    pid_t child;
    int report;                // the pipe on which it sends its error, or its needs
    struct export_needs needs; // known once it has succeeded
};

// Call it on the engine's thread, between commands. It writes the staged file of the dump at
// `path`.
bool forked_save_start(struct forked_save *save, const struct engine *engine, const char *path,
                       struct error *error);
// The same for other work. Of the parent's files the child has only `descriptor`, which `run` gets
// under another number.
typedef bool forked_function(void *context, int descriptor, struct export_needs *needs,
                             struct error *error);
bool forked_run_start(struct forked_save *save, forked_function *run, void *context, int descriptor,
                      struct error *error);
// Waits for the child, on any thread. Ends the child if `worker` is cancelled.
bool forked_save_wait(struct forked_save *save, const struct worker *worker, struct error *error);
