// Starts the jobs that have been requested, and takes in their results.
#pragma once

#include "storage/maintenance/maintenance.h"

// Fills the job's run from the current settings.
struct assignment *scheduler_prepare(struct maintenance *maintenance,
                                     struct scheduled_job *scheduled);
// If no thread can be started, the job has failed.
bool scheduler_launch(struct maintenance *maintenance, struct scheduled_job *scheduled,
                      worker_function *function);

// These do nothing unless a request waits, and what it needs is ready.
void scheduler_start_checkpoint(struct maintenance *maintenance);
void scheduler_start_export(struct maintenance *maintenance, enum store_job kind);
void scheduler_start_memory_only(struct maintenance *maintenance);
void scheduler_fail_waiting(struct maintenance *maintenance, const struct error *error);

// Waits for the job, if it runs.
void scheduler_collect(struct maintenance *maintenance, enum store_job kind);
// The same, after cancelling it.
void scheduler_stop(struct maintenance *maintenance, enum store_job kind);
void scheduler_stop_snapshot_users(struct maintenance *maintenance);
void scheduler_stop_all(struct maintenance *maintenance);
