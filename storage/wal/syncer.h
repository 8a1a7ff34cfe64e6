// Syncs a file on a thread of its own, so that the log's writer need not stop for it.
#pragma once

#include "storage/system/file.h"
#include "storage/system/thread.h"

// Told the result of each sync, on the syncer's thread. `failure` is NULL for a success.
typedef void syncer_report_function(void *context, const struct error *failure);

struct syncer;

struct syncer *syncer_create(syncer_report_function *report, void *context, struct error *error);
void syncer_destroy(struct syncer *syncer);

// The syncer must be idle, and the file must stay open until it is idle again.
void syncer_start(struct syncer *syncer, const struct file *file);
// Returns once the last sync has been reported.
void syncer_wait(struct syncer *syncer);
