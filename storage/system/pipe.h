// A pipe between the serving thread and a worker. Neither end blocks, and the worker waits in a way
// that lets it be cancelled. The process must ignore SIGPIPE.
#pragma once

#include "engine/base/slice.h"
#include "storage/system/worker.h"

// An end that is closed is -1.
struct pipe {
    int reading;
    int writing;
};

// After a failure both ends are closed.
bool pipe_open(struct pipe *pipe, struct error *error);
void pipe_close_end(int *end);

bool pipe_write_all(int end, struct slice bytes, const struct worker *worker, struct error *error);
// Waits for at least one byte. None means that the other end has been closed.
bool pipe_read_some(int end, void *bytes, size_t capacity, size_t *count,
                    const struct worker *worker, struct error *error);
