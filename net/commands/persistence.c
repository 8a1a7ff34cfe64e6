// The commands that ask the store for a job, and SHUTDOWN.
#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/serving/admission.h"

#define ERROR_TEXT_SAVING "ERR Background save already in progress"

struct awaited_job {
    enum store_job job;
    uint64_t ticket;
};

static bool poll_job(struct client *client) {
    const struct awaited_job *awaited = client->wait.state;
    struct error error;
    enum store_outcome outcome =
        store_outcome(client->clients->store, awaited->job, awaited->ticket, &error);
    if (outcome == STORE_SUCCEEDED) {
        reply_ok(&client->session.reply);
    } else if (outcome == STORE_FAILED) {
        reply_error(&client->session.reply, "ERR %s", error.message);
    }
    return outcome != STORE_PENDING;
}

static void release_job(struct client *client) {
    memory_free(client->wait.state);
}

static const struct wait_type wait_for_job = {.poll = poll_job, .release = release_job};

// Only the caller waits.
static void run_job(struct call *call, enum store_job job) {
    struct awaited_job awaited = {job, store_request(services_of(call)->store, job)};
    client_begin_wait(client_of(call), &wait_for_job, memory_duplicate(&awaited, sizeof awaited),
                      0);
}

static struct store_job_status status_of(const struct call *call, enum store_job job) {
    return store_status(services_of(call)->store).jobs[job];
}

static void checkpoint_command(struct call *call) {
    run_job(call, STORE_CHECKPOINT);
}

static void save_command(struct call *call) {
    run_job(call, STORE_SAVE);
}

static void bgsave_command(struct call *call) {
    if (call->count > 2 || (call->count == 2 && !slice_is(call->arguments[1], "schedule"))) {
        call_fail(call, ERROR_TEXT_SYNTAX);
    } else if (status_of(call, STORE_SAVE).in_progress) {
        call_fail(call, ERROR_TEXT_SAVING);
    } else {
        store_request(services_of(call)->store, STORE_SAVE);
        reply_status(call->reply, call->parent != NULL ? "Background saving scheduled"
                                                       : "Background saving started");
    }
}

static void bgrewriteaof_command(struct call *call) {
    if (settings_for_store(services_of(call)->settings).memory_only) {
        call_fail(call, "ERR a memory-only server has no log to rewrite");
    } else if (status_of(call, STORE_REWRITE).in_progress) {
        call_fail(call, "ERR Background append only file rewriting already in progress");
    } else {
        store_request(services_of(call)->store, STORE_REWRITE);
        reply_status(call->reply, call->parent != NULL
                                      ? "Background append only file rewriting scheduled"
                                      : "Background append only file rewriting started");
    }
}

static void lastsave_command(struct call *call) {
    reply_integer(call->reply, status_of(call, STORE_SAVE).last_success_time);
}

static bool parse_shutdown_options(struct call *call, int *options) {
    static const char *const words[] = {"save", "nosave", "now", "force"};
    if (call->count == 2 && slice_is(call->arguments[1], "abort")) {
        return call_fail(call, "ERR No shutdown in progress.");
    }
    for (size_t index = 1; index < call->count; index++) {
        size_t bit = 0;
        while (bit < COUNT_OF(words) && !slice_is(call->arguments[index], words[bit])) {
            bit++;
        }
        *options |= 1 << bit;
        if (bit == COUNT_OF(words) ||
            ((*options & SHUTDOWN_SAVE) != 0 && (*options & SHUTDOWN_NOSAVE) != 0)) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return true;
}

// Its success has no reply: the connection closes.
static void shutdown_command(struct call *call) {
    const struct services *services = services_of(call);
    struct error error;
    int options = 0;
    if (!parse_shutdown_options(call, &options)) {
        return;
    }
    if (services->clients->busy != NULL && (options & SHUTDOWN_NOSAVE) == 0) {
        call_fail(call, admission_busy_error(services->clients->busy));
        return;
    }
    logger_printf(&services->logger, LEVEL_NOTICE, "A client has asked for a shutdown");
    if (!services->shut_down(services->owner, options, &error)) {
        call_fail(call, "ERR Errors trying to SHUTDOWN. Check logs.");
    }
}

enum {
    JOB = COMMAND_ADMIN | COMMAND_NOSCRIPT | COMMAND_NO_ASYNC_LOADING
};

static const struct command_row rows[] = {
    {
        .name = "checkpoint",
        .handler = checkpoint_command,
        .arity = 1,
        .flags = JOB | COMMAND_NO_MULTI,
        .summary = "Waits until all earlier writes are in the snapshot. Other clients go on.",
    },
    {
        .name = "save",
        .handler = save_command,
        .arity = 1,
        .flags = JOB | COMMAND_NO_MULTI,
        .summary = "Writes all data to an RDB file, and waits for it. Other clients go on.",
    },
    {
        .name = "bgsave",
        .handler = bgsave_command,
        .arity = -1,
        .flags = JOB,
        .syntax = "[SCHEDULE]",
        .summary = "Starts to write all data to an RDB file.",
    },
    {
        .name = "bgrewriteaof",
        .handler = bgrewriteaof_command,
        .arity = 1,
        .flags = JOB,
        .summary = "Starts to compact the log behind a new base.",
    },
    {
        .name = "lastsave",
        .handler = lastsave_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_ADMIN | CATEGORY_DANGEROUS,
        .summary = "Returns the Unix time of the last save that succeeded.",
    },
    {
        .name = "shutdown",
        .handler = shutdown_command,
        .arity = -1,
        .flags = ADMIN_COMMAND | COMMAND_NO_MULTI | COMMAND_ALLOW_BUSY,
        .syntax = "[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]",
        .summary = "Syncs the log, checkpoints, and stops the server.",
    },
};

const struct command_family persistence_family = COMMAND_FAMILY("server", rows);
