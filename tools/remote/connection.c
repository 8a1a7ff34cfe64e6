#include "tools/remote/connection.h"

#include <errno.h>
#include <netdb.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"

enum {
    TIMEOUT_SECONDS = 120,
    READ_SIZE = 16 * 1024,
    MAX_LINE_LENGTH = 64 * 1024,
    LARGE_REQUEST_SIZE = 64 * 1024,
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
    buffer_release(&connection->input);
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

static bool send_bytes(struct connection *connection, struct slice bytes, struct error *error) {
    return (connection->tls != NULL ? tls_client_send(connection->tls, bytes, error)
                                    : send_plain(connection->socket, bytes, error)) ||
           fail_transfer(connection, error);
}

bool connection_flush(struct connection *connection, struct error *error) {
    bool ok = send_bytes(connection, buffer_slice(&connection->requests), error);
    buffer_reset(&connection->requests, KEPT_REQUEST_SIZE);
    return ok;
}

bool connection_add(struct connection *connection, struct slice commands, struct error *error) {
    if (commands.length >= LARGE_REQUEST_SIZE) {
        return connection_flush(connection, error) && send_bytes(connection, commands, error);
    }
    buffer_append(&connection->requests, commands);
    return true;
}

static bool receive(struct connection *connection, struct error *error) {
    struct buffer *input = &connection->input;
    char *room = buffer_reserve(input, READ_SIZE);
    size_t count = 0;
    bool ok = connection->tls != NULL
                  ? tls_client_receive(connection->tls, room, READ_SIZE, &count, error)
                  : receive_plain(connection->socket, room, &count, error);
    input->length += ok ? count : 0;
    return ok || fail_transfer(connection, error);
}

// The length of a string is only compared with what has arrived, so a false one allocates nothing.
static enum resp_result take_answer(struct slice *input, struct answer *answer) {
    if (input->length > 0 && (input->data[0] == '\0' || strchr("+-:$*", input->data[0]) == NULL)) {
        return RESP_MALFORMED;
    }
    const char *end = memmem(input->data, size_min(input->length, MAX_LINE_LENGTH), "\r\n", 2);
    if (end == NULL) {
        return input->length < MAX_LINE_LENGTH ? RESP_INCOMPLETE : RESP_MALFORMED;
    }
    size_t length = (size_t)(end - input->data);
    struct slice rest = slice_skip(*input, length + 2);
    *answer = (struct answer){input->data[0], slice_of(input->data + 1, length - 1), 0};
    if (answer->type != '+' && answer->type != '-' &&
        (!number_parse_integer(answer->text, &answer->number) ||
         (answer->type != ':' && answer->number < -1))) {
        return RESP_MALFORMED;
    }
    if (answer->type == '$' && answer->number >= 0) {
        struct slice line_end;
        if (!slice_take(&rest, (size_t)answer->number, &answer->text) ||
            !slice_take(&rest, 2, &line_end)) {
            return RESP_INCOMPLETE;
        }
        if (!slice_equal(line_end, SLICE("\r\n"))) {
            return RESP_MALFORMED;
        }
    }
    *input = rest;
    return RESP_COMPLETE;
}

bool connection_read(struct connection *connection, struct answer *answer, struct error *error) {
    bool ok = connection_flush(connection, error);
    while (ok) {
        struct slice unread = slice_skip(buffer_slice(&connection->input), connection->taken);
        enum resp_result result = take_answer(&unread, answer);
        if (result == RESP_COMPLETE) {
            connection->taken = connection->input.length - unread.length;
            return true;
        }
        if (result == RESP_MALFORMED) {
            error_set(error, ERROR_INVALID, "%s does not answer like Redis: %s",
                      connection->address, slice_quote(unread).text);
            return false;
        }
        if (connection->taken > 0) {
            buffer_consume(&connection->input, connection->taken);
            connection->taken = 0;
        }
        ok = receive(connection, error);
    }
    return false;
}

bool connection_expect(struct connection *connection, const char *what, struct error *error) {
    struct answer answer;
    return connection_read(connection, &answer, error) &&
           (answer.type == '+' || connection_fail_refused(connection, what, &answer, error));
}

bool connection_fail_refused(const struct connection *connection, const char *what,
                             const struct answer *answer, struct error *error) {
    static const struct {
        const char *reply;
        const char *advice;
    } remedies[] = {
        {"NOAUTH", "Set HOLDFAST_PASSWORD, or give --password"},
        {"READONLY", "Give the address of the primary"},
        {"ERR DUMP payload version",
         "Redis 5 and 6 need --rdb-version 9, and a hash with a field expiry needs Redis 7.4"},
        {"ERR SELECT is not allowed in cluster mode",
         "A cluster has only database 0, and --db 0 leaves out the keys of the others"},
    };
    if (answer->type != '-') {
        return error_set(error, ERROR_INVALID, "%s does not answer like Redis, for %s",
                         connection->address, what);
    }
    // A server that does not know a command quotes its arguments: a password, or a value's bytes.
    struct slice reason = answer_is_error(answer, "ERR unknown command")
                              ? SLICE("ERR unknown command")
                              : answer->text;
    error_set(error, ERROR_INVALID, "%s refused %s: %.*s", connection->address, what,
              SLICE_FORMAT(reason, 300));
    for (size_t index = 0; index < COUNT_OF(remedies); index++) {
        if (answer_is_error(answer, remedies[index].reply)) {
            error_append(error, "%s", remedies[index].advice);
        }
    }
    return false;
}
