// Starts the jobs that have been requested, and takes in their results.
#pragma once

#include "storage/maintenance.h"

// Fills the job's run from the current settings.
struct run *jobs_prepare(struct maintenance *maintenance, struct scheduled_job *scheduled);
// If no thread can be started, the job has failed.
bool jobs_launch(struct maintenance *maintenance, struct scheduled_job *scheduled,
                 task_function *function);

// These do nothing unless a request waits, and what it needs is ready.
void jobs_start_checkpoint(struct maintenance *maintenance);
void jobs_start_export(struct maintenance *maintenance, enum store_job kind);
void jobs_start_memory_only(struct maintenance *maintenance);
void jobs_fail_waiting(struct maintenance *maintenance, const struct error *error);

// Waits for the job, if it runs.
void jobs_collect(struct maintenance *maintenance, enum store_job kind);
// The same, after cancelling it.
void jobs_stop(struct maintenance *maintenance, enum store_job kind);
void jobs_stop_snapshot_users(struct maintenance *maintenance);
void jobs_stop_all(struct maintenance *maintenance);
