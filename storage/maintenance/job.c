#include "storage/maintenance/job.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"

// Milliseconds. The rest grows with each failure in a row.
enum {
    REST_AFTER_FAILURE = 1000,
    LONGEST_REST = 10000
};

void job_init(struct job *job, const char *name) {
    *job = (struct job){
        .name = name,
        .end_time = clock_steady_milliseconds(),
        .success_time = clock_steady_milliseconds(),
        .status = {.last_success_time = clock_unix_milliseconds() / 1000, .last_duration = -1},
    };
}

uint64_t job_request(struct job *job) {
    return ++job->requested;
}

bool job_is_waiting(const struct job *job) {
    return job->requested > job->begun && job->begun == job->answered;
}

bool job_is_available(const struct job *job) {
    size_t rest = size_min(job->status.consecutive_failures * REST_AFTER_FAILURE, LONGEST_REST);
    return job->requested == job->answered &&
           (rest == 0 || clock_steady_milliseconds() >= job->end_time + (int64_t)rest);
}

void job_begin(struct job *job) {
    job->begun = job->requested;
    job->begin_time = clock_steady_milliseconds();
}

void job_end(struct job *job, const struct error *failure, const struct logger *logger) {
    struct store_job_status *status = &job->status;
    job->answered = job->begun;
    job->end_time = clock_steady_milliseconds();
    status->last_duration = job->end_time - job->begin_time;
    if (failure == NULL) {
        job->succeeded = job->begun;
        job->success_time = job->end_time;
        status->last_failed = false;
        status->successes++;
        status->consecutive_failures = 0;
        status->last_success_time = clock_unix_milliseconds() / 1000;
        return;
    }
    job->last_error = *failure;
    if (failure->kind != ERROR_CANCELLED) {
        status->last_failed = true;
        status->consecutive_failures++;
        status->system_failures += failure->kind == ERROR_SYSTEM;
        logger_printf(logger, LEVEL_WARNING, "The %s failed: %s", job->name, failure->message);
    }
}

enum store_outcome job_outcome(const struct job *job, uint64_t ticket, struct error *error) {
    if (ticket <= job->succeeded) {
        return STORE_SUCCEEDED;
    }
    if (ticket > job->answered) {
        return STORE_PENDING;
    }
    *error = job->last_error;
    return STORE_FAILED;
}

struct store_job_status job_status(const struct job *job) {
    struct store_job_status status = job->status;
    status.in_progress = job->requested > job->answered;
    status.current_duration =
        job->begun > job->answered ? clock_steady_milliseconds() - job->begin_time : -1;
    return status;
}
