#include "net/serving/engine_listener.h"

#include "net/observe/monitor.h"
#include "net/serving/tracking.h"
#include "storage/system/clock.h"

static const char *admit(void *context, const struct call *call) {
    const struct audience *audience = context;
    return admission_objection(audience->admission, call);
}

// A script is shown before it runs, so that its commands come after it.
static bool is_script(const struct call *call) {
    const struct command_row *row = call->command->row;
    return (row->flags & COMMAND_SKIP_MONITOR) != 0 && (row->categories & CATEGORY_SCRIPTING) != 0;
}

static bool spares_usage(const struct call *call) {
    return client_of(call)->no_touch && strcmp(call->command->row->name, "touch") != 0;
}

// The end of one command is the start of the next, which saves a reading of the clock.
static void started(void *context, struct call *call) {
    const struct audience *audience = context;
    call->started_at = call->parent == NULL ? audience->events->now : clock_unix_microseconds();
    client_of(call)->secret_arguments = 0;
    engine_set_spares_usage(call->engine, spares_usage(call));
    if (call->parent == NULL && audience->clients->busy == NULL) {
        engine_set_time(call->engine, audience->events->now / 1000);
        engine_set_expiry_mode(call->engine, admission_expiry_mode(audience->admission, call));
    }
    if (!link_is_empty(&audience->clients->monitors) && is_script(call)) {
        monitor_feed(call, audience->settings->network.socket_path);
    }
}

static void finished(void *context, const struct call *call) {
    const struct audience *audience = context;
    uint32_t flags = call->command->row->flags;
    audience->events->now = clock_unix_microseconds();
    int64_t duration =
        audience->events->now > call->started_at ? audience->events->now - call->started_at : 0;
    statistics_note_call(audience->statistics, call, duration);
    slowlog_offer(audience->slowlog, call, duration);
    latency_offer(audience->latency, (flags & COMMAND_FAST) != 0 ? "fast-command" : "command",
                  duration);
    if (!link_is_empty(&audience->clients->monitors) && call->ready_key == NULL &&
        (flags & (COMMAND_SKIP_MONITOR | COMMAND_ADMIN)) == 0) {
        monitor_feed(call, audience->settings->network.socket_path);
    }
    if ((flags & COMMAND_ASKING) != 0) { // its sender will delete the only other copy
        store_insist_on_sync(audience->clients->store);
    }
    if (client_of(call)->tracker != NULL) {
        tracking_note_call(call);
    }
    if (audience->replication->has_feed) {
        audience->replication->note_call(audience->replication->context, call);
    }
    client_of(call)->secret_arguments = 0;
}

static void key_event(void *context, int database, struct slice key, enum event_class event_class,
                      const char *event) {
    const struct audience *audience = context;
    if ((audience->settings->monitoring.notifications & (int)event_class) != 0) {
        pubsub_notify(audience->pubsub, database, key, event);
    }
}

static void key_changed(void *context, int database, const struct slice *key, bool is_asked) {
    const struct audience *audience = context;
    blocking_note_change(audience->blocking, database, key);
    if (audience->clients->tracking != NULL) {
        tracking_note_change(audience->clients->tracking, key, is_asked);
    }
}

static bool wait_for_keys(void *context, const struct call *call,
                          const struct wait_request *request) {
    const struct audience *audience = context;
    return client_of(call)->role == ROLE_CLIENT && blocking_wait(audience->blocking, call, request);
}

static void dispose(void *context, void (*destroy)(void *garbage), void *garbage) {
    const struct audience *audience = context;
    maxmemory_dispose(audience->maxmemory, destroy, garbage);
}

static bool is_out_of_memory(void *context) {
    const struct audience *audience = context;
    return audience->clients->running != NULL && audience->clients->running->is_out_of_memory;
}

static const char *write_refusal(void *context, const struct call *call) {
    (void)context;
    return client_of(call)->write_refusal;
}

static bool permits(void *context, const struct call *call, const struct command *command,
                    size_t count, const struct slice *arguments) {
    (void)context;
    return user_check(client_of(call)->user, command, count, arguments).denial == DENIED_NOTHING;
}

static bool may_read_all_keys(void *context, const struct call *call) {
    (void)context;
    return client_of(call)->role == ROLE_PRIMARY ||
           user_may_read_all_keys(client_of(call)->user, call->command, call->count,
                                  call->arguments);
}

static void script_pulse(void *context, const struct call *call) {
    const struct audience *audience = context;
    if (audience->clients->busy == NULL) {
        int64_t threshold = audience->settings->busy_threshold;
        int64_t elapsed = (clock_unix_microseconds() - call->started_at) / 1000;
        if (threshold == 0 || elapsed < threshold) {
            return;
        }
        logger_printf(&audience->clients->logger, LEVEL_WARNING,
                      "A script has run for %lld ms; other clients get BUSY", (long long)elapsed);
        audience->clients->busy = client_of(call);
    }
    ev_run(audience->events->loop, EVRUN_NOWAIT);
}

static void script_error(void *context, struct slice reply) {
    const struct audience *audience = context;
    statistics_note_reply(audience->statistics, reply);
}

static void script_log(void *context, int level, struct slice line) {
    const struct audience *audience = context;
    logger_printf(&audience->clients->logger, (enum log_level)level, "%.*s",
                  SLICE_FORMAT(line, 1024));
}

void engine_listener_install(struct engine *engine, struct audience *audience) {
    engine->listener = (struct engine_listener){
        .context = audience,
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
        .script_error = script_error,
        .script_log = script_log,
    };
}
