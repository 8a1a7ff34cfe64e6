#include "net/serving/engine_listener.h"

#include "net/acl/acl.h"
#include "net/observe/latency.h"
#include "net/observe/monitor.h"
#include "net/observe/slowlog.h"
#include "net/observe/statistics.h"
#include "net/replication/replication.h"
#include "net/serving/admission.h"
#include "net/serving/blocking.h"
#include "net/serving/maxmemory.h"
#include "net/serving/pubsub.h"
#include "storage/system/clock.h"

static const char *admit(void *server, const struct call *call) {
    (void)server;
    return admission_objection(call);
}

// A script is shown before it runs, so that its commands come after it.
static bool is_script(const struct call *call) {
    const struct command_row *row = call->command->row;
    return (row->flags & COMMAND_SKIP_MONITOR) != 0 && (row->categories & CATEGORY_SCRIPTING) != 0;
}

// The end of one command is the start of the next, which saves a reading of the clock.
static void started(void *context, struct call *call) {
    struct server *server = context;
    call->started_at = call->parent == NULL ? server->now : clock_unix_microseconds();
    client_of(call)->secret_arguments = 0;
    if (call->parent == NULL && server->busy_client == NULL) {
        engine_set_time(server->engine, server->now / 1000);
        engine_set_expiry_mode(server->engine, admission_expiry_mode(call));
    }
    if (!link_is_empty(&server->clients.monitors) && is_script(call)) {
        monitor_feed(call);
    }
}

static void finished(void *context, const struct call *call) {
    struct server *server = context;
    uint32_t flags = call->command->row->flags;
    server->now = clock_unix_microseconds();
    int64_t duration = server->now > call->started_at ? server->now - call->started_at : 0;
    statistics_note_call(server->statistics, call, duration);
    slowlog_offer(server->slowlog, call, duration);
    latency_offer(server, (flags & COMMAND_FAST) != 0 ? "fast-command" : "command", duration);
    if (!link_is_empty(&server->clients.monitors) && call->ready_key == NULL &&
        (flags & (COMMAND_SKIP_MONITOR | COMMAND_ADMIN)) == 0) {
        monitor_feed(call);
    }
    if (server->has_feed) {
        replication_note_call(server, call);
    }
    client_of(call)->secret_arguments = 0;
}

static void key_event(void *context, int database, struct slice key, enum event_class event_class,
                      const char *event) {
    struct server *server = context;
    if ((server->settings->monitoring.notifications & (int)event_class) != 0) {
        pubsub_notify(server->pubsub, database, key, event);
    }
}

static void key_changed(void *context, int database, const struct slice *key) {
    struct server *server = context;
    blocking_note_change(server->blocking, database, key);
}

static bool wait_for_keys(void *context, const struct call *call,
                          const struct wait_request *request) {
    struct server *server = context;
    return client_of(call)->role == ROLE_CLIENT && blocking_wait(server->blocking, call, request);
}

static void dispose(void *context, void (*destroy)(void *garbage), void *garbage) {
    struct server *server = context;
    maxmemory_dispose(server->maxmemory, destroy, garbage);
}

static bool is_out_of_memory(void *context) {
    const struct server *server = context;
    return server->running_client != NULL && server->running_client->is_out_of_memory;
}

static const char *write_refusal(void *server, const struct call *call) {
    (void)server;
    return client_of(call)->write_refusal;
}

static bool permits(void *server, const struct call *call, const struct command *command,
                    size_t count, const struct slice *arguments) {
    (void)server;
    return user_check(client_of(call)->user, command, count, arguments).denial == DENIED_NOTHING;
}

static bool may_read_all_keys(void *server, const struct call *call) {
    (void)server;
    return client_of(call)->role == ROLE_PRIMARY ||
           user_may_read_all_keys(client_of(call)->user, call->command, call->count,
                                  call->arguments);
}

static void script_pulse(void *context, const struct call *call) {
    struct server *server = context;
    if (server->busy_client == NULL) {
        int64_t threshold = server->settings->busy_threshold;
        int64_t elapsed = (clock_unix_microseconds() - call->started_at) / 1000;
        if (threshold == 0 || elapsed < threshold) {
            return;
        }
        logger_printf(&server->logger, LEVEL_WARNING,
                      "A script has run for %lld ms; other clients get BUSY", (long long)elapsed);
        server->busy_client = client_of(call);
    }
    ev_run(server->loop, EVRUN_NOWAIT);
}

static void script_log(void *context, int level, struct slice line) {
    const struct server *server = context;
    logger_printf(&server->logger, (enum log_level)level, "%.*s", SLICE_FORMAT(line, 1024));
}

void engine_listener_install(struct server *server) {
    server->engine->listener = (struct engine_listener){
        .context = server,
        .admit = admit,
        .started = started,
        .finished = finished,
        .key_event = key_event,
        .key_changed = key_changed,
        .wait = wait_for_keys,
        .dispose = dispose,
        .is_out_of_memory = is_out_of_memory,
        .write_refusal = write_refusal,
        .permits = permits,
        .may_read_all_keys = may_read_all_keys,
        .script_pulse = script_pulse,
        .script_log = script_log,
    };
}
