#include "net/loop.h"

#include <signal.h>

#include "engine/base/memory.h"
#include "net/process/process.h"
#include "net/startup.h"

static void poll_store(struct server *server) {
    struct error error;
    server->events.must_poll = false;
    if (conditions_pause_has_lapsed(&server->conditions)) {
        server->conditions.pause = (struct pause){0};
    }
    conditions_update_time(&server->conditions);
    if (!store_poll(server->store, &error)) {
        server_exit(server, false, &error);
    }
    conditions_update_time(&server->conditions);
    migrator_poll(&server->migrator);
    blocking_end_background_work(server->blocking);
    output_release(&server->clients);
    replication_poll(server->replication);
    if (server->cluster != NULL) {
        cluster_poll(server->cluster);
    }
    client_poll_waits(&server->clients);
}

static void obey_signal(struct server *server) {
    const struct process_settings *settings = &server->settings->process;
    int options = server->stop_signal == SIGINT ? settings->on_sigint : settings->on_sigterm;
    options |= SHUTDOWN_BY_SIGNAL;
    struct error logged;
    logger_printf(&server->logger, LEVEL_NOTICE, "Received %s",
                  server->stop_signal == SIGINT ? "SIGINT" : "SIGTERM");
    server->stop_signal = 0;
    // A save would have to wait for the script.
    (void)server_shut_down(
        server,
        server->clients.busy != NULL ? (options & ~SHUTDOWN_SAVE) | SHUTDOWN_NOSAVE : options,
        &logged);
}

// It also runs inside a busy script, where the engine and the store must be left alone.
static void before_sleep(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)events;
    struct server *server = watcher->data;
    struct error error;
    if (!conditions_is_serving(&server->conditions) && !startup_poll(server, &error)) {
        server_exit(server, false, &error);
    }
    if (server->stop_signal != 0) {
        obey_signal(server);
    }
    server_log_set_role(server->log, server->conditions.is_replica);
    bool is_serving = conditions_is_serving(&server->conditions);
    if (is_serving &&
        (server->events.must_poll || conditions_pause_has_lapsed(&server->conditions)) &&
        server->clients.busy == NULL) {
        poll_store(server);
    }
    dispatch_runnable(&server->dispatch);
    if (is_serving) {
        replication_end_turn(server->replication);
        store_flush(server->store);
    }
    bool has_more_to_send = is_serving && replication_send(server->replication);
    output_send_all(&server->clients);
    if (server->clients.busy == NULL) {
        client_free_closed(&server->clients);
    }
    if (link_is_empty(&server->clients.runnable) && link_is_empty(&server->clients.yielded) &&
        !has_more_to_send) {
        ev_idle_stop(loop, &server->stay_awake);
    } else {
        ev_idle_start(loop, &server->stay_awake);
    }
}

static void after_poll(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    struct server *server = watcher->data;
    dispatch_arrivals(&server->dispatch);
}

// While it is active, the loop does not sleep.
static void on_idle(struct ev_loop *loop, ev_idle *watcher, int events) {
    (void)loop, (void)watcher, (void)events;
}

static void on_signal(struct ev_loop *loop, ev_signal *watcher, int events) {
    (void)loop, (void)events;
    struct server *server = watcher->data;
    server->stop_signal = watcher->signum;
}

bool loop_create(struct server *server, struct error *error) {
    if (!events_init(&server->events, error)) {
        return false;
    }
    ev_check_init(&server->after_poll, after_poll);
    ev_prepare_init(&server->before_sleep, before_sleep);
    ev_idle_init(&server->stay_awake, on_idle);
    server->after_poll.data = server->before_sleep.data = server;
    ev_check_start(server->events.loop, &server->after_poll);
    ev_prepare_start(server->events.loop, &server->before_sleep);
    for (size_t index = 0; index < COUNT_OF(server->signals); index++) {
        ev_signal_init(&server->signals[index], on_signal, index == 0 ? SIGTERM : SIGINT);
        server->signals[index].data = server;
        ev_signal_start(server->events.loop, &server->signals[index]);
    }
    return true;
}

bool loop_finish(struct server *server, struct error *error) {
    process_notify(&server->settings->process, "STOPPING=1", &server->logger);
    listeners_close(server->listeners);
    server->listeners = NULL;
    if (!conditions_is_serving(&server->conditions)) {
        output_send_all(&server->clients);
        startup_abandon(server);
        return true;
    }
    replication_finish(server->replication,
                       server->stops_at_once ? 0 : server->settings->store.shutdown_timeout);
    if (!store_stop(server->store, error)) {
        return false;
    }
    output_release(&server->clients);
    output_send_all(&server->clients);
    return true;
}

bool server_run(struct server *server, struct error *error) {
    ev_run(server->events.loop, 0);
    return loop_finish(server, error);
}
