// The bookkeeping of one kind of background job: who has asked for it, and how its runs went. A
// run answers all requests that were made before it began.
#pragma once

#include "storage/maintenance/status.h"
#include "storage/system/logger.h"
#include "storage/system/worker.h"

struct job {
    const char *name;
    struct worker worker;
    // Tickets, which count the requests.
    uint64_t requested;
    uint64_t begun;
    uint64_t answered;
    uint64_t succeeded;
    struct error last_error;
    int64_t begin_time; // steady milliseconds
    int64_t end_time;
    int64_t success_time;
    struct store_job_status status;
};

void job_init(struct job *job, const char *name);

uint64_t job_request(struct job *job);
// Whether a request waits for a run, and none is going on.
bool job_is_waiting(const struct job *job);
// Whether to make an automatic request: the job is idle, and has rested after a failure.
bool job_is_available(const struct job *job);

// Every run has these two, also one that needs no thread. `failure` is NULL for a success.
void job_begin(struct job *job);
void job_end(struct job *job, const struct error *failure, const struct logger *logger);

enum store_outcome job_outcome(const struct job *job, uint64_t ticket, struct error *error);
struct store_job_status job_status(const struct job *job);
