#include "storage/sync/outgoing.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "storage/maintenance/maintenance.h"
#include "storage/snapshot/export.h"
#include "storage/system/clock.h"
#include "storage/system/pipe.h"

// Each takes a thread, a pipe and buffers.
enum {
    MAX_COPIES = 32
};

struct outgoing_copy {
    struct maintenance *maintenance;
    struct outgoing_copy *next;
    uint64_t checkpoint_ticket;
    enum store_outcome outcome;
    struct error failure;
    struct worker worker;

    // The worker's own while it runs, but for the pipe's reading end.
    enum copy_content content;
    struct pipe pipe;
    struct replication_position position;
    char mark[COPY_MARK_LENGTH + 1]; // empty for a copy that starts with its length
    struct snapshot_view *view;      // NULL for a memory-only store
    struct forked_save child;
};

static bool count_bytes(void *length, struct slice bytes, struct error *error) {
    (void)error;
    *(uint64_t *)length += bytes.length;
    return true;
}

static bool send_bytes(void *context, struct slice bytes, struct error *error) {
    const struct outgoing_copy *copy = context;
    return pipe_write_all(copy->pipe.writing, bytes, &copy->worker, error);
}

static bool export_to(struct outgoing_copy *copy, struct export_sink sink, struct error *error) {
    if (copy->content == COPY_OF_NOTHING) {
        return export_libraries_to(&(struct libraries){0}, sink, error);
    }
    if (copy->content == COPY_OF_FUNCTIONS) {
        return export_libraries_to(copy->view != NULL ? &snapshot_view_meta(copy->view)->libraries
                                                      : &copy->maintenance->engine->libraries,
                                   sink, error);
    }
    return copy->view != NULL
               ? export_view_to(copy->view, sink, &copy->worker, error)
               : export_engine_to(copy->maintenance->engine, &copy->position, sink, error);
}

static bool send_header(struct outgoing_copy *copy, struct error *error) {
    char header[2 * COPY_MARK_LENGTH];
    uint64_t length = 0;
    if (copy->mark[0] != '\0') {
        (void)snprintf(header, sizeof header, "$EOF:%s\r\n", copy->mark);
    } else if (export_to(copy, (struct export_sink){count_bytes, &length}, error)) {
        (void)snprintf(header, sizeof header, "$%" PRIu64 "\r\n", length);
    } else {
        return false;
    }
    return send_bytes(copy, slice_of_text(header), error);
}

static bool send_all(struct outgoing_copy *copy, struct error *error) {
    if (!send_header(copy, error)) {
        return false;
    }
    if (copy->view != NULL) {
        snapshot_view_begin_last_pass(copy->view);
    }
    return export_to(copy, (struct export_sink){send_bytes, copy}, error) &&
           send_bytes(copy, slice_of_text(copy->mark), error);
}

static bool send_view(void *context, struct error *error) {
    struct outgoing_copy *copy = context;
    bool ok = send_all(copy, error);
    snapshot_view_close(copy->view);
    copy->view = NULL;
    return ok;
}

static bool send_from_child(void *context, int descriptor, struct export_needs *needs,
                            struct error *error) {
    struct outgoing_copy *copy = context;
    *needs = (struct export_needs){0};
    copy->pipe.writing = descriptor;
    return send_all(copy, error);
}

static bool await_child(void *context, struct error *error) {
    struct outgoing_copy *copy = context;
    return forked_save_wait(&copy->child, &copy->worker, error);
}

static bool launch(struct outgoing_copy *copy, worker_function *run, struct error *error) {
    return worker_start(&copy->worker, "send-copy", run, copy, &copy->maintenance->waker, error);
}

static bool launch_child(struct outgoing_copy *copy, struct error *error) {
    struct error ignored;
    int64_t start = clock_steady_microseconds();
    if (!forked_run_start(&copy->child, send_from_child, copy, copy->pipe.writing, error)) {
        return false;
    }
    copy->maintenance->forks++;
    copy->maintenance->last_fork_microseconds = clock_steady_microseconds() - start;
    if (!launch(copy, await_child, error)) {
        worker_cancel(&copy->worker);
        (void)await_child(copy, &ignored); // only to end the child
    }
    return copy->worker.started;
}

static void warn_of_version(const struct outgoing_copy *copy, bool has_field_expiries) {
    if (has_field_expiries) {
        logger_printf(&copy->maintenance->logger, LEVEL_WARNING,
                      "The copy for the replica " RDB_12_WARNING);
    }
}

static bool launch_view(struct outgoing_copy *copy, struct error *error) {
    copy->view = snapshot_view_open(copy->maintenance->snapshot);
    copy->position = snapshot_view_meta(copy->view)->moment.replication;
    warn_of_version(copy, snapshot_meta_has_field_expiries(snapshot_view_meta(copy->view)));
    return (copy->position.known ||
            error_set(error, ERROR_INVALID, "the snapshot has no replication position")) &&
           launch(copy, send_view, error);
}

static size_t count_copies(const struct maintenance *maintenance) {
    size_t count = 0;
    for (const struct outgoing_copy *copy = maintenance->copies; copy != NULL; copy = copy->next) {
        count++;
    }
    return count;
}

static void finish(struct outgoing_copy *copy, bool ok) {
    copy->outcome = ok ? STORE_SUCCEEDED : STORE_FAILED;
    snapshot_view_close(copy->view);
    copy->view = NULL;
    pipe_close_end(&copy->pipe.writing);
}

static void stop(struct outgoing_copy *copy) {
    if (copy->outcome == STORE_PENDING) {
        error_set(&copy->failure, ERROR_CANCELLED, "cancelled");
        worker_cancel(&copy->worker);
        finish(copy, copy->worker.started && worker_collect(&copy->worker, &copy->failure));
    }
}

// Makes every copy fail that has not been written yet, so that no view of theirs stays open.
static void stop_all(struct maintenance *maintenance) {
    for (struct outgoing_copy *copy = maintenance->copies; copy != NULL; copy = copy->next) {
        stop(copy);
    }
}

struct outgoing_copy *outgoing_copy_start(struct maintenance *maintenance,
                                          enum copy_content content, bool with_mark,
                                          const struct replication_position *position,
                                          struct error *error) {
    if (count_copies(maintenance) == MAX_COPIES) {
        error_set(error, ERROR_INVALID, "%d full syncs are running, and no more can start",
                  MAX_COPIES);
        return NULL;
    }
    struct outgoing_copy *copy = memory_allocate_zeroed(1, sizeof *copy);
    copy->maintenance = maintenance;
    copy->content = content;
    copy->next = maintenance->copies;
    maintenance->copies = copy;
    maintenance->stop_copies = stop_all;
    bool ok = pipe_open(&copy->pipe, error) &&
              (!with_mark || entropy_fill_hex(copy->mark, COPY_MARK_LENGTH, error));
    if (ok && maintenance->journal == NULL) {
        copy->position = *position;
        warn_of_version(copy, engine_has_field_expiries(maintenance->engine));
        ok = launch_child(copy, error);
    } else if (ok) {
        copy->checkpoint_ticket = maintenance_request(maintenance, STORE_CHECKPOINT);
    }
    if (!ok) {
        outgoing_copy_destroy(copy);
        return NULL;
    }
    return copy;
}

void outgoing_copy_destroy(struct outgoing_copy *copy) {
    if (copy == NULL) {
        return;
    }
    struct outgoing_copy **link = &copy->maintenance->copies;
    while (*link != copy) {
        link = &(*link)->next;
    }
    *link = copy->next;
    pipe_close_end(&copy->pipe.reading); // first, as that wakes a writer that waits
    stop(copy);
    memory_free(copy);
}

static void await_checkpoint(struct outgoing_copy *copy) {
    const struct maintenance *maintenance = copy->maintenance;
    enum store_outcome outcome = job_outcome(&maintenance->jobs[STORE_CHECKPOINT].job,
                                             copy->checkpoint_ticket, &copy->failure);
    // A snapshot that is being repaired will be closed.
    bool may_start = outcome == STORE_SUCCEEDED && !snapshot_is_damaged(maintenance->snapshot);
    if (outcome == STORE_FAILED || (may_start && !launch_view(copy, &copy->failure))) {
        finish(copy, false);
    }
}

enum store_outcome outgoing_copy_poll(struct outgoing_copy *copy, struct error *error) {
    if (worker_has_ended(&copy->worker)) {
        finish(copy, worker_collect(&copy->worker, &copy->failure));
    } else if (copy->outcome == STORE_PENDING && !copy->worker.started) {
        await_checkpoint(copy);
    }
    if (copy->outcome == STORE_FAILED) {
        *error = copy->failure;
    }
    return copy->outcome;
}

struct replication_position outgoing_copy_position(const struct outgoing_copy *copy) {
    return copy->position;
}

int outgoing_copy_descriptor(const struct outgoing_copy *copy) {
    return copy->pipe.reading;
}
