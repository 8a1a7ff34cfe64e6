#include "tools/remote/connection.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "tools/remote/address.h"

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

static bool connect_by_name(struct connection *connection, const char *address,
                            struct error *error) {
    const char *colon = strrchr(address, ':');
    if (colon == NULL || colon - address >= NI_MAXHOST) {
        return error_set(error, ERROR_INVALID, "%s is not HOST:PORT", address);
    }
    int brackets = address[0] == '[' && colon[-1] == ']';
    char host[NI_MAXHOST];
    (void)snprintf(host, sizeof host, "%.*s", (int)(colon - address) - 2 * brackets,
                   address + brackets);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int result = getaddrinfo(host, colon + 1, &hints, &found);
    if (result != 0) {
        return error_set(error, ERROR_INVALID, "cannot find %s: %s", host, gai_strerror(result));
    }
    int code = EHOSTUNREACH;
    for (const struct addrinfo *each = found; each != NULL && code != 0; each = each->ai_next) {
        code = try_address(connection, each->ai_addr, each->ai_addrlen);
    }
    freeaddrinfo(found);
    return code == 0 || error_system(error, code, "cannot connect to %s", address);
}

bool connection_open(struct connection *connection, const char *address, struct error *error) {
    *connection = (struct connection){0};
    bool ok = address_check(address, error) &&
              (strchr(address, '/') != NULL ? connect_by_path : connect_by_name)(connection,
                                                                                 address, error);
    connection->address = ok ? address : NULL;
    return ok;
}

void connection_close(struct connection *connection) {
    if (connection->address != NULL) {
        (void)close(connection->socket);
    }
    buffer_release(&connection->requests);
    buffer_release(&connection->replies.input);
    connection->address = NULL;
}

static bool fail_transfer(const struct connection *connection, int code, struct error *error) {
    return error_system(error, code == EAGAIN ? ETIMEDOUT : code, "lost the connection to %s",
                        connection->address);
}

static bool send_requests(struct connection *connection, struct error *error) {
    for (struct slice rest = buffer_slice(&connection->requests); rest.length > 0;) {
        ssize_t count =
            TEMP_FAILURE_RETRY(send(connection->socket, rest.data, rest.length, MSG_NOSIGNAL));
        if (count < 0) {
            return fail_transfer(connection, errno, error);
        }
        rest = slice_skip(rest, (size_t)count);
    }
    buffer_reset(&connection->requests, KEPT_REQUEST_SIZE);
    return true;
}

static bool receive(struct connection *connection, struct error *error) {
    struct buffer *input = &connection->replies.input;
    char *room = buffer_reserve(input, READ_SIZE);
    ssize_t count = TEMP_FAILURE_RETRY(recv(connection->socket, room, READ_SIZE, 0));
    if (count <= 0) {
        return fail_transfer(connection, count < 0 ? errno : ECONNRESET, error);
    }
    input->length += (size_t)count;
    return true;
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
