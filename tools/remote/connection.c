#include "tools/remote/connection.h"

#include <errno.h>
#include <netdb.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    TIMEOUT_SECONDS = 120,
    READ_SIZE = 16 * 1024,
    KEPT_REQUEST_SIZE = 4 * 1024 * 1024,
};

// Returns 0, or the errno value.
static int try_address(struct connection *connection, const struct sockaddr *address,
                       socklen_t length) {
    struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    int descriptor = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0) {
        return errno;
    }
    if (setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) != 0 ||
        setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
        connect(descriptor, address, length) != 0) {
        int code = errno;
        (void)close(descriptor);
        return code == EINPROGRESS ? ETIMEDOUT : code;
    }
    connection->socket = descriptor;
    return 0;
}

static bool connect_by_path(struct connection *connection, const char *path, struct error *error) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int code = ENAMETOOLONG;
    if (strlen(path) < sizeof address.sun_path) {
        memcpy(address.sun_path, path, strlen(path) + 1);
        code = try_address(connection, (struct sockaddr *)&address, sizeof address);
    }
    return code == 0 || error_system(error, code, "cannot connect to %s", path);
}

static bool connect_by_name(struct connection *connection, const struct address *address,
                            struct error *error) {
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int result = getaddrinfo(address->host, address->port, &hints, &found);
    if (result != 0) {
        return error_set(error, ERROR_INVALID, "cannot find %s: %s", address->host,
                         gai_strerror(result));
    }
    int code = EHOSTUNREACH;
    for (const struct addrinfo *each = found; each != NULL && code != 0; each = each->ai_next) {
        code = try_address(connection, each->ai_addr, each->ai_addrlen);
    }
    freeaddrinfo(found);
    return code == 0 || error_system(error, code, "cannot connect to %s", address->shown);
}

bool connection_open(struct connection *connection, const struct address *address,
                     const struct tls_client_options *options, struct error *error) {
    *connection = (struct connection){0};
    if (address->host[0] != '\0' ? !connect_by_name(connection, address, error)
                                 : !connect_by_path(connection, address->shown, error)) {
        return false;
    }
    connection->address = address->shown;
    if (!address->has_tls) {
        return true;
    }
    connection->tls = tls_client_open(connection->socket, address->host, options, error);
    return connection->tls != NULL || error_prefix(error, "cannot connect to %s", address->shown);
}

void connection_close(struct connection *connection) {
    if (connection->address != NULL) {
        tls_client_close(connection->tls);
        (void)close(connection->socket);
    }
    buffer_release(&connection->requests);
    buffer_release(&connection->replies.input);
    connection->address = NULL;
}

static bool fail_plain(int code, struct error *error) {
    return error_set(error, ERROR_SYSTEM, "%s", strerror(code == EAGAIN ? ETIMEDOUT : code));
}

static bool send_plain(int descriptor, struct slice rest, struct error *error) {
    while (rest.length > 0) {
        ssize_t count = TEMP_FAILURE_RETRY(send(descriptor, rest.data, rest.length, MSG_NOSIGNAL));
        if (count < 0) {
            return fail_plain(errno, error);
        }
        rest = slice_skip(rest, (size_t)count);
    }
    return true;
}

static bool receive_plain(int descriptor, char *room, size_t *count, struct error *error) {
    ssize_t result = TEMP_FAILURE_RETRY(recv(descriptor, room, READ_SIZE, 0));
    *count = result > 0 ? (size_t)result : 0;
    return result > 0 || fail_plain(result < 0 ? errno : ECONNRESET, error);
}

static bool fail_transfer(const struct connection *connection, struct error *error) {
    return error_prefix(error, "lost the connection to %s", connection->address);
}

static bool send_requests(struct connection *connection, struct error *error) {
    struct slice requests = buffer_slice(&connection->requests);
    bool ok = connection->tls != NULL ? tls_client_send(connection->tls, requests, error)
                                      : send_plain(connection->socket, requests, error);
    buffer_reset(&connection->requests, KEPT_REQUEST_SIZE);
    return ok || fail_transfer(connection, error);
}

static bool receive(struct connection *connection, struct error *error) {
    struct buffer *input = &connection->replies.input;
    char *room = buffer_reserve(input, READ_SIZE);
    size_t count = 0;
    bool ok = connection->tls != NULL
                  ? tls_client_receive(connection->tls, room, READ_SIZE, &count, error)
                  : receive_plain(connection->socket, room, &count, error);
    input->length += ok ? count : 0;
    return ok || fail_transfer(connection, error);
}

bool connection_reply(struct connection *connection, struct slice *line, struct error *error) {
    if (!send_requests(connection, error)) {
        return false;
    }
    enum resp_result result;
    while ((result = status_reader_take(&connection->replies, line)) == RESP_INCOMPLETE) {
        if (!receive(connection, error)) {
            return false;
        }
    }
    return result == RESP_COMPLETE ||
           error_set(error, ERROR_INVALID, "%s does not answer like Redis: %s", connection->address,
                     slice_quote(*line).text);
}
