#include "net/connection/peer.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/number.h"
#include "engine/codec/resp.h"
#include "net/connection/socket.h"

#define CONNECT_FAILURE "error or timeout connecting to the client"
#define WRITE_FAILURE "error or timeout writing to target instance"
#define READ_FAILURE "error or timeout reading to target instance"

enum {
    READ_SIZE = 4096,
    CANCELLATION_MILLISECONDS = 100,
};

static int poll_for(const struct peer *peer, short events, int64_t milliseconds) {
    struct pollfd watched = {.fd = peer->transport.descriptor, .events = events};
    return (int)TEMP_FAILURE_RETRY(poll(&watched, 1, (int)milliseconds));
}

// Leaves errno set if it fails.
static bool await(const struct peer *peer, short events) {
    int64_t left = peer->patience.timeout;
    for (; left > 0 && worker_may_go_on(peer->patience.worker, &(struct error){0});
         left -= CANCELLATION_MILLISECONDS) {
        int ready = poll_for(peer, events,
                             left < CANCELLATION_MILLISECONDS ? left : CANCELLATION_MILLISECONDS);
        if (ready != 0) {
            return ready > 0;
        }
    }
    errno = ETIMEDOUT;
    return false;
}

bool peer_is_quiet(const struct peer *peer) {
    return peer->replies.taken == peer->replies.input.length && poll_for(peer, POLLIN, 0) == 0;
}

static bool connect_to(struct peer *peer, const struct addrinfo *address,
                       const struct addrinfo *sources, bool *is_bound, struct error *error) {
    peer_close(peer);
    int descriptor = peer->transport.descriptor =
        socket_begin_connecting(address, sources, is_bound);
    int code =
        descriptor >= 0 && await(peer, POLLOUT) ? socket_connection_error(descriptor) : errno;
    return code == 0 || error_system(error, code, CONNECT_FAILURE);
}

static bool connect_to_any(struct peer *peer, const struct route *route,
                           const struct addrinfo *address, struct error *error) {
    struct addrinfo *sources = socket_resolve_source(route->source);
    bool is_bound = false;
    while (address != NULL && !connect_to(peer, address, sources, &is_bound, error)) {
        address = address->ai_next;
    }
    socket_forget_addresses(&sources);
    if (address == NULL) {
        return false;
    }
    if (!is_bound && route->source[0] != '\0') {
        route_warn_of_source(route);
    }
    socket_tune(peer->transport.descriptor, 0);
    return true;
}

static bool fail_connecting(struct error *error) {
    error->kind = ERROR_SYSTEM;
    return error_prefix(error, CONNECT_FAILURE);
}

static bool secure(struct peer *peer, const struct tls *tls, const char *host,
                   struct error *error) {
    if (!transport_begin_tls(&peer->transport, tls, host, error)) {
        return fail_connecting(error);
    }
    enum tls_progress progress;
    while ((progress = tls_stream_shake_hands(peer->transport.tls, error)) != TLS_ESTABLISHED) {
        if (progress == TLS_FAILED) {
            return fail_connecting(error);
        }
        if (!await(peer, progress == TLS_AWAITS_READING ? POLLIN : POLLOUT)) {
            return error_system(error, errno, CONNECT_FAILURE ": the TLS handshake has failed");
        }
    }
    return true;
}

bool peer_connect(struct peer *peer, const struct route *route, struct slice host,
                  struct slice port, struct error *error) {
    *peer = (struct peer){.patience = peer->patience, .transport = {.descriptor = -1}};
    char name[NI_MAXHOST];
    int64_t number = 0;
    if (!number_parse_integer(port, &number) || number < 1 || number > UINT16_MAX ||
        host.length >= sizeof name) {
        return error_system(error, EINVAL, CONNECT_FAILURE);
    }
    (void)snprintf(name, sizeof name, "%.*s", SLICE_FORMAT(host, sizeof name));
    struct addrinfo *found = socket_resolve(name, number, AF_UNSPEC, error);
    if (found == NULL) {
        return fail_connecting(error);
    }
    bool connected = connect_to_any(peer, route, found, error);
    freeaddrinfo(found);
    return connected && (route->tls == NULL || secure(peer, route->tls, name, error));
}

void peer_close(struct peer *peer) {
    transport_close(&peer->transport);
    buffer_release(&peer->replies.input);
}

bool peer_send(struct peer *peer, struct slice bytes, struct error *error) {
    while (bytes.length > 0) {
        ssize_t count = transport_send(&peer->transport, bytes);
        if (count < 0 && (errno != EAGAIN || !await(peer, POLLOUT))) {
            return transport_fail(&peer->transport, WRITE_FAILURE, error);
        }
        bytes = slice_skip(bytes, count > 0 ? (size_t)count : 0);
    }
    return true;
}

static bool receive(struct peer *peer, struct error *error) {
    struct buffer *input = &peer->replies.input;
    buffer_reserve(input, READ_SIZE);
    ssize_t count = await(peer, POLLIN) ? transport_receive(&peer->transport, input, NULL) : -1;
    if (count == 0) {
        return error_system(error, ECONNRESET, READ_FAILURE);
    }
    return count > 0 || errno == EAGAIN || transport_fail(&peer->transport, READ_FAILURE, error);
}

bool peer_read_status(struct peer *peer, struct error *error) {
    struct slice line;
    enum resp_result result;
    while ((result = status_reader_take(&peer->replies, &line)) == RESP_INCOMPLETE) {
        if (!receive(peer, error)) {
            return false;
        }
    }
    if (result == RESP_MALFORMED) {
        return error_system(error, EPROTO, READ_FAILURE);
    }
    return line.data[0] == '+' ||
           error_set(error, ERROR_INVALID, "%.*s", (int)line.length - 1, line.data + 1);
}

bool peer_call(struct peer *peer, size_t count, const struct slice *arguments,
               struct error *error) {
    struct buffer request = {0};
    resp_append_command(&request, count, arguments);
    bool ok = peer_send(peer, buffer_slice(&request), error) && peer_read_status(peer, error);
    buffer_release(&request);
    return ok;
}
