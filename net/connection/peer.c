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
    READ_SIZE = 4096
};

// Leaves errno set if it fails.
static bool await(const struct peer *peer, short events) {
    struct pollfd watched = {.fd = peer->descriptor, .events = events};
    int ready = (int)TEMP_FAILURE_RETRY(poll(&watched, 1, peer->timeout));
    if (ready == 0) {
        errno = ETIMEDOUT;
    }
    return ready > 0;
}

static bool connect_to(struct peer *peer, const struct addrinfo *address, struct error *error) {
    peer_close(peer);
    peer->descriptor = socket_begin_connecting(address);
    int code = peer->descriptor >= 0 && await(peer, POLLOUT)
                   ? socket_connection_error(peer->descriptor)
                   : errno;
    return code == 0 || error_system(error, code, CONNECT_FAILURE);
}

bool peer_connect(struct peer *peer, struct slice host, struct slice port, int64_t timeout,
                  struct error *error) {
    *peer =
        (struct peer){.descriptor = -1, .timeout = timeout < INT32_MAX ? (int)timeout : INT32_MAX};
    char name[NI_MAXHOST];
    int64_t number = 0;
    if (!number_parse_integer(port, &number) || number < 1 || number > UINT16_MAX ||
        host.length >= sizeof name) {
        return error_system(error, EINVAL, CONNECT_FAILURE);
    }
    (void)snprintf(name, sizeof name, "%.*s", SLICE_FORMAT(host, sizeof name));
    struct addrinfo *found = socket_resolve(name, number, AF_UNSPEC, error);
    if (found == NULL) {
        error->kind = ERROR_SYSTEM;
        return error_prefix(error, CONNECT_FAILURE);
    }
    const struct addrinfo *address = found;
    while (address != NULL && !connect_to(peer, address, error)) {
        address = address->ai_next;
    }
    bool connected = address != NULL;
    freeaddrinfo(found);
    if (connected) {
        socket_tune(peer->descriptor, 0);
    }
    return connected;
}

void peer_close(struct peer *peer) {
    if (peer->descriptor >= 0) {
        (void)close(peer->descriptor);
    }
    peer->descriptor = -1;
    buffer_release(&peer->replies.input);
}

bool peer_send(struct peer *peer, struct slice bytes, struct error *error) {
    while (bytes.length > 0) {
        ssize_t count = write(peer->descriptor, bytes.data, bytes.length);
        if (count < 0 && (errno != EAGAIN || !await(peer, POLLOUT))) {
            return error_system(error, errno, WRITE_FAILURE);
        }
        bytes = slice_skip(bytes, count > 0 ? (size_t)count : 0);
    }
    return true;
}

static bool receive(struct peer *peer, struct error *error) {
    struct buffer *input = &peer->replies.input;
    ssize_t count = await(peer, POLLIN)
                        ? read(peer->descriptor, buffer_reserve(input, READ_SIZE), READ_SIZE)
                        : -1;
    if (count <= 0) {
        return error_system(error, count == 0 ? ECONNRESET : errno, READ_FAILURE);
    }
    input->length += (size_t)count;
    return true;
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
