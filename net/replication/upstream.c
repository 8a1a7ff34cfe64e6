#include "net/replication/upstream.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "net/replication/follower.h"
#include "storage/system/clock.h"

enum {
    READ_SIZE = 256 * 1024,
    // Milliseconds. A copy costs the primary much, and one that could not be loaded will hardly be
    // better next time.
    REST_AFTER_FAILURE = 250,
    REST_AFTER_BAD_COPY = 10000,
    KEEPALIVE_PERIOD = 1000,
    CALM_AFTER_FORCED_SYNC = 60000,
};

static bool owns_socket(const struct upstream *upstream) {
    return upstream->phase >= UPSTREAM_GREETING && upstream->phase <= UPSTREAM_LOADING;
}

static void enter(struct upstream *upstream, enum upstream_phase phase) {
    upstream->phase = phase;
    upstream->heard_time = clock_steady_milliseconds();
}

static void stop_watching(struct upstream *upstream) {
    ev_io_stop(upstream->host->events->loop, &upstream->socket);
    ev_io_stop(upstream->host->events->loop, &upstream->copy_writer);
}

static void disconnect(struct upstream *upstream) {
    dialer_cancel(&upstream->dialer);
    if (owns_socket(upstream)) {
        stop_watching(upstream);
        transport_close(&upstream->transport);
        store_abandon_copy(upstream->host->store);
    }
    handshake_release(&upstream->handshake);
    if (upstream->phase == UPSTREAM_FOLLOWING) {
        follower_stop(upstream);
        upstream->down_time = clock_steady_milliseconds();
    }
    upstream->phase = UPSTREAM_RESTING;
}

static void report(const struct upstream *upstream, enum log_level level, const char *event) {
    logger_printf(&upstream->host->logger, level, "Primary %s:%" PRId64 ": %s",
                  upstream->address.host, upstream->address.port, event);
}

static bool awaits_handover(const struct upstream *upstream) {
    return upstream->handover == HANDOVER_WANTED || upstream->handover == HANDOVER_UNANSWERED;
}

static void conclude_handover(struct upstream *upstream, enum handover outcome) {
    if (awaits_handover(upstream)) {
        upstream->handover = outcome;
        events_wake(upstream->host->events);
    }
}

static void note_broken_handover(struct upstream *upstream) {
    const struct handshake *handshake = &upstream->handshake;
    bool has_asked = upstream->phase == UPSTREAM_GREETING && handshake->step == HANDSHAKE_ASKING;
    if (upstream->handover == HANDOVER_WANTED) {
        conclude_handover(upstream, has_asked && !handshake->is_refused ? HANDOVER_UNANSWERED
                                                                        : HANDOVER_FAILED);
    } else if (has_asked && handshake->is_primary_already) {
        conclude_handover(upstream, HANDOVER_DONE);
    }
}

void upstream_fail(struct upstream *upstream, const struct error *error) {
    note_broken_handover(upstream);
    int64_t rest = upstream->phase == UPSTREAM_FOLLOWING ? 0 : REST_AFTER_FAILURE;
    if (strcmp(error->message, upstream->last_failure.message) != 0) {
        report(upstream, LEVEL_WARNING, error->message);
    }
    upstream->last_failure = *error;
    upstream->retry_time = clock_steady_milliseconds() + rest;
    disconnect(upstream);
}

void upstream_start_over(struct upstream *upstream, const struct error *error) {
    int64_t now = clock_steady_milliseconds();
    int64_t rest =
        upstream->forced_sync_rest > 0 ? 2 * upstream->forced_sync_rest : REST_AFTER_FAILURE;
    if (upstream->forced_sync_time == 0 ||
        now - upstream->forced_sync_time > CALM_AFTER_FORCED_SYNC) {
        rest = 0;
    }
    upstream->forced_sync_time = now;
    upstream->forced_sync_rest = rest < REST_AFTER_BAD_COPY ? rest : REST_AFTER_BAD_COPY;
    upstream->host->counters->forced_full_syncs++;
    upstream_fail(upstream, error);
    upstream->retry_time = now + upstream->forced_sync_rest;
}

static void begin_following(struct upstream *upstream) {
    stop_watching(upstream);
    synchrony_note_following(upstream->synchrony);
    loss_guard_note_following(upstream->loss_guard);
    upstream->awaits_bus = false;
    follower_start(upstream, upstream->transport, buffer_slice(&upstream->handshake.input));
    handshake_release(&upstream->handshake);
    upstream->last_failure.message[0] = '\0';
    enter(upstream, UPSTREAM_FOLLOWING);
}

static void resume(struct upstream *upstream) {
    const struct replication_id *id = &upstream->handshake.position.id;
    if (!replication_id_equal(id, &upstream->feed->position.id)) {
        feed_branch(upstream->feed, id);
        replicas_drop_all(upstream->replicas);
    }
    report(upstream, LEVEL_NOTICE, "resuming from its backlog");
    begin_following(upstream);
}

// The socket is read only while the store's pipe has room.
static bool pass_copy_on(struct upstream *upstream, struct error *error) {
    struct ev_loop *loop = upstream->host->events->loop;
    bool are_last = false;
    struct slice bytes = handshake_copy_bytes(&upstream->handshake, &are_last);
    ssize_t count =
        bytes.length > 0 ? write(upstream->copy_writer.fd, bytes.data, bytes.length) : 0;
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        return error_system(error, errno, "cannot hand its copy to the store");
    }
    size_t taken = count > 0 ? (size_t)count : 0;
    handshake_consume_copy(&upstream->handshake, taken);
    if (taken < bytes.length) {
        ev_io_stop(loop, &upstream->socket);
        ev_io_start(loop, &upstream->copy_writer);
    } else if (!are_last) {
        ev_io_stop(loop, &upstream->copy_writer);
        ev_io_start(loop, &upstream->socket);
    } else {
        stop_watching(upstream);
        handshake_end_copy(&upstream->handshake);
        store_end_copy_input(upstream->host->store);
        enter(upstream, UPSTREAM_LOADING);
    }
    return true;
}

static void on_pipe_writable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    struct upstream *upstream = watcher->data;
    struct error error;
    upstream->heard_time = clock_steady_milliseconds();
    if (!pass_copy_on(upstream, &error)) {
        upstream_fail(upstream, &error);
    }
}

static bool begin_copy(struct upstream *upstream, struct error *error) {
    upstream->awaits_bus = upstream->host->conditions->doubts_primary;
    if (upstream->awaits_bus) {
        return error_set(error, ERROR_INVALID,
                         "its full sync has to wait until it has shown on the cluster bus that it "
                         "is this node's primary");
    }
    int pipe = store_receive_copy(upstream->host->store, &upstream->handshake.position, error);
    if (pipe < 0) {
        return false;
    }
    report(upstream, LEVEL_NOTICE, "receiving a full sync");
    loss_guard_note_copy(upstream->loss_guard);
    ev_io_set(&upstream->copy_writer, pipe, EV_WRITE);
    enter(upstream, UPSTREAM_RECEIVING);
    return pass_copy_on(upstream, error);
}

// It is a few hundred bytes, on a socket that has nothing else to send.
static bool send_requests(struct upstream *upstream, struct error *error) {
    struct buffer *output = &upstream->handshake.output;
    struct slice requests = buffer_slice(output);
    output->length = 0;
    return requests.length == 0 || transport_send_short(&upstream->transport, requests) ||
           transport_fail(&upstream->transport, "cannot write to it", error);
}

static bool greet(struct upstream *upstream, struct error *error) {
    enum handshake_result result = handshake_advance(&upstream->handshake, error);
    if (result == HANDSHAKE_RESUMED || upstream->handshake.step > HANDSHAKE_ASKING) {
        conclude_handover(upstream, HANDOVER_DONE);
    }
    switch (result) {
    case HANDSHAKE_NEEDS_INPUT:
        return send_requests(upstream, error);
    case HANDSHAKE_RESUMED:
        resume(upstream);
        return true;
    case HANDSHAKE_COPY_BEGINS:
        return begin_copy(upstream, error);
    default:
        return false;
    }
}

static bool receive(struct upstream *upstream, struct error *error) {
    struct buffer *input = &upstream->handshake.input;
    buffer_reserve(input, READ_SIZE);
    ssize_t count = transport_receive(&upstream->transport, input, NULL);
    if (count < 0) {
        return errno == EAGAIN || errno == EINTR ||
               transport_fail(&upstream->transport, "cannot read from it", error);
    }
    if (count == 0) {
        return error_set(error, ERROR_SYSTEM, "it has closed the connection during the sync");
    }
    upstream->heard_time = clock_steady_milliseconds();
    upstream->host->counters->replication_input_bytes += (size_t)count;
    return upstream->phase == UPSTREAM_GREETING ? greet(upstream, error)
                                                : pass_copy_on(upstream, error);
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct upstream *upstream = watcher->data;
    struct error error;
    // A busy script may have a unit open. The next poll reads on.
    if (upstream->host->clients->busy != NULL && upstream->phase == UPSTREAM_GREETING) {
        ev_io_stop(loop, watcher);
    } else if (!receive(upstream, &error)) {
        upstream_fail(upstream, &error);
    }
}

static void on_dialed(void *context, struct transport transport, struct error *error) {
    struct upstream *upstream = context;
    const struct replication_host *host = upstream->host;
    if (transport.descriptor < 0) {
        upstream_fail(upstream, error);
        return;
    }
    upstream->transport = transport;
    socket_tune(transport.descriptor, (int)host->settings->clients.keepalive);
    ev_io_set(&upstream->socket, transport.descriptor, EV_READ);
    ev_io_start(host->events->loop, &upstream->socket);
    enter(upstream, UPSTREAM_GREETING);
    handshake_begin(&upstream->handshake, host->settings, &upstream->feed->position);
    upstream->handshake.hands_over = awaits_handover(upstream);
    if (!send_requests(upstream, error)) {
        upstream_fail(upstream, error);
    }
}

static void poll_copy(struct upstream *upstream, int64_t now) {
    const struct replication_host *host = upstream->host;
    struct replication_position position;
    struct error error;
    enum store_outcome outcome = store_install_copy(host->store, &position, &error);
    if (outcome == STORE_FAILED) {
        error_prefix(&error, "its copy cannot be loaded");
        upstream_fail(upstream, &error);
        upstream->retry_time = now + REST_AFTER_BAD_COPY;
    } else if (outcome == STORE_SUCCEEDED) {
        replicas_drop_all(upstream->replicas);
        feed_open(upstream->feed, &position);
        upstream->feed->is_pure_copy = true;
        report(upstream, LEVEL_NOTICE, "its copy has replaced the data");
        begin_following(upstream);
        blocking_end_background_work(host->blocking);
    } else if (upstream->phase == UPSTREAM_LOADING &&
               now - upstream->spoken_time >= KEEPALIVE_PERIOD) {
        upstream->spoken_time = now;
        // The copy is worth having even if the link has gone.
        (void)transport_send_short(&upstream->transport, SLICE("\n"));
    }
}

static void check_timeout(struct upstream *upstream, int64_t now) {
    struct error error;
    if (upstream->phase > UPSTREAM_RESTING && upstream->phase != UPSTREAM_LOADING &&
        now - upstream->heard_time > upstream->host->settings->replication.timeout * 1000) {
        error_set(&error, ERROR_SYSTEM, "it has sent nothing within repl-timeout");
        upstream_fail(upstream, &error);
    }
}

void upstream_poll(struct upstream *upstream) {
    const struct replication_host *host = upstream->host;
    int64_t now = clock_steady_milliseconds();
    dialer_poll(&upstream->dialer);
    if (upstream->phase == UPSTREAM_GREETING) {
        ev_io_start(host->events->loop, &upstream->socket);
    } else if (upstream->phase == UPSTREAM_RECEIVING || upstream->phase == UPSTREAM_LOADING) {
        poll_copy(upstream, now);
    } else if (upstream->phase == UPSTREAM_FOLLOWING) {
        follower_poll(upstream);
    }
    check_timeout(upstream, now);
    if (upstream->phase == UPSTREAM_RESTING && now >= upstream->retry_time &&
        !(upstream->awaits_bus && host->conditions->doubts_primary) &&
        dialer_is_idle(&upstream->dialer) && store_can_receive_copy(host->store)) {
        enter(upstream, UPSTREAM_DIALING);
        struct route route = {host->settings->network.source_address,
                              host->settings->tls.for_replication ? host->tls : NULL, host->logger};
        dialer_start(&upstream->dialer, &upstream->address, &route);
    }
}

void upstream_point_at(struct upstream *upstream, const struct primary_address *address) {
    disconnect(upstream);
    upstream->address = *address;
    upstream->phase = address->host[0] != '\0' ? UPSTREAM_RESTING : UPSTREAM_NONE;
    upstream->retry_time = 0;
    upstream->awaits_bus = true;
    upstream->last_failure.message[0] = '\0';
    if (upstream->phase == UPSTREAM_NONE) {
        upstream->down_time = -1;
    }
}

void upstream_init(struct upstream *upstream, struct synchrony *synchrony,
                   struct loss_guard *loss_guard) {
    struct replicas *replicas = synchrony->replicas;
    *upstream = (struct upstream){
        .host = replicas->host,
        .feed = replicas->feed,
        .replicas = replicas,
        .synchrony = synchrony,
        .loss_guard = loss_guard,
        .down_time = -1,
        .dialer = {.events = replicas->host->events, .context = upstream, .done = on_dialed},
    };
    ev_init(&upstream->socket, on_readable);
    ev_init(&upstream->copy_writer, on_pipe_writable);
    upstream->socket.data = upstream->copy_writer.data = upstream;
}

void upstream_release(struct upstream *upstream) {
    disconnect(upstream);
    dialer_release(&upstream->dialer);
}
