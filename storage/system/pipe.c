#include "storage/system/pipe.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

enum {
    WANTED_CAPACITY = 1024 * 1024,
    CANCEL_CHECK_MILLISECONDS = 5,
};

bool pipe_open(struct pipe *pipe, struct error *error) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC | O_NONBLOCK) != 0) {
        *pipe = (struct pipe){-1, -1};
        return error_system(error, errno, "cannot make a pipe");
    }
    *pipe = (struct pipe){ends[0], ends[1]};
    (void)fcntl(pipe->writing, F_SETPIPE_SZ, WANTED_CAPACITY); // a smaller one is only slower
    return true;
}

void pipe_close_end(int *end) {
    if (*end >= 0) {
        (void)close(*end);
        *end = -1;
    }
}

// After a transfer that has failed: whether to try it again.
static bool await(int end, short events, struct error *error) {
    struct pollfd watched = {.fd = end, .events = events};
    if ((errno != EAGAIN && errno != EINTR) ||
        (poll(&watched, 1, CANCEL_CHECK_MILLISECONDS) < 0 && errno != EINTR)) {
        return error_system(error, errno, "cannot use the pipe of a full sync");
    }
    return true;
}

bool pipe_write_all(int end, struct slice bytes, const struct worker *worker, struct error *error) {
    while (bytes.length > 0) {
        if (!worker_may_go_on(worker, error)) {
            return false;
        }
        ssize_t count = write(end, bytes.data, bytes.length);
        if (count >= 0) {
            bytes = slice_skip(bytes, (size_t)count);
        } else if (!await(end, POLLOUT, error)) {
            return false;
        }
    }
    return true;
}

bool pipe_read_some(int end, void *bytes, size_t capacity, size_t *count,
                    const struct worker *worker, struct error *error) {
    while (worker_may_go_on(worker, error)) {
        ssize_t result = read(end, bytes, capacity);
        if (result >= 0) {
            *count = (size_t)result;
            return true;
        }
        if (!await(end, POLLIN, error)) {
            return false;
        }
    }
    return false;
}
