#include "net/connection/socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/number.h"

enum {
    KEEPALIVE_PROBES = 3
};

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
    struct sockaddr_un path;
};

static void format_address(const union address *address, char text[ADDRESS_TEXT_SIZE]) {
    char host[INET6_ADDRSTRLEN] = "?";
    if (address->any.sa_family == AF_UNIX) {
        (void)snprintf(text, ADDRESS_TEXT_SIZE, "%.108s:0", address->path.sun_path);
    } else if (address->any.sa_family == AF_INET6) {
        (void)inet_ntop(AF_INET6, &address->v6.sin6_addr, host, sizeof host);
        (void)snprintf(text, ADDRESS_TEXT_SIZE, "[%s]:%u", host, ntohs(address->v6.sin6_port));
    } else {
        (void)inet_ntop(AF_INET, &address->v4.sin_addr, host, sizeof host);
        (void)snprintf(text, ADDRESS_TEXT_SIZE, "%s:%u", host, ntohs(address->v4.sin_port));
    }
}

static bool is_loopback(const union address *address) {
    if (address->any.sa_family == AF_INET6) {
        return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    }
    return address->any.sa_family == AF_INET &&
           ntohl(address->v4.sin_addr.s_addr) == INADDR_LOOPBACK;
}

// An address that cannot be had stays zero, which is not local.
struct endpoints socket_endpoints(int descriptor) {
    union address local;
    union address remote;
    memset(&local, 0, sizeof local);
    memset(&remote, 0, sizeof remote);
    (void)getsockname(descriptor, &local.any, &(socklen_t){sizeof local});
    (void)getpeername(descriptor, &remote.any, &(socklen_t){sizeof remote});
    struct endpoints endpoints = {.is_unix = local.any.sa_family == AF_UNIX};
    endpoints.is_local = endpoints.is_unix || is_loopback(&remote);
    format_address(&local, endpoints.local);
    format_address(endpoints.is_unix ? &local : &remote, endpoints.remote);
    return endpoints;
}

// It fails only for a connection that is gone, which the first read will show.
static void set_option(int descriptor, int level, int name, int value) {
    (void)setsockopt(descriptor, level, name, &value, sizeof value);
}

void socket_tune(int descriptor, int keepalive) {
    set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    if (keepalive > 0) {
        set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
        set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, keepalive);
        set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, keepalive / KEEPALIVE_PROBES + 1);
        set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
    }
}

// Where the kernel refuses, requests are served in the order of the poll.
void socket_note_arrival_times(int listener) {
    const int yes = 1;
    (void)setsockopt(listener, SOL_SOCKET, SO_TIMESTAMPNS, &yes, sizeof yes);
}

ssize_t socket_read(int descriptor, void *bytes, size_t size, int64_t *time) {
    if (time == NULL) {
        return read(descriptor, bytes, size);
    }
    struct timespec stamp;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof stamp)];
    struct msghdr message = {.msg_iov = &(struct iovec){bytes, size},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    ssize_t count = recvmsg(descriptor, &message, 0);
    const struct cmsghdr *header = count > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header != NULL && header->cmsg_level == SOL_SOCKET &&
        header->cmsg_type == SCM_TIMESTAMPNS && header->cmsg_len == CMSG_LEN(sizeof stamp)) {
        memcpy(&stamp, CMSG_DATA(header), sizeof stamp);
        *time = (int64_t)stamp.tv_sec * 1000000000 + stamp.tv_nsec;
    }
    return count;
}

// The port is left for connect to pick, which can use one port for many destinations.
static bool bind_source(int descriptor, const struct addrinfo *source) {
    set_option(descriptor, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    return bind(descriptor, source->ai_addr, source->ai_addrlen) == 0;
}

// `source` may be NULL.
static int connect_from(const struct addrinfo *source, const struct addrinfo *address) {
    int descriptor = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0 || ((source == NULL || bind_source(descriptor, source)) &&
                           (connect(descriptor, address->ai_addr, address->ai_addrlen) == 0 ||
                            errno == EINPROGRESS))) {
        return descriptor;
    }
    int code = errno;
    (void)close(descriptor);
    errno = code;
    return -1;
}

int socket_begin_connecting(const struct addrinfo *address, const struct addrinfo *sources,
                            bool *is_bound) {
    int descriptor = -1;
    for (; sources != NULL && descriptor < 0; sources = sources->ai_next) {
        if (sources->ai_family == address->ai_family) {
            descriptor = connect_from(sources, address);
        }
    }
    *is_bound = descriptor >= 0;
    return *is_bound ? descriptor : connect_from(NULL, address);
}

int socket_connection_error(int descriptor) {
    int code = 0;
    return getsockopt(descriptor, SOL_SOCKET, SO_ERROR, &code, &(socklen_t){sizeof code}) == 0
               ? code
               : errno;
}

struct addrinfo *socket_resolve(const char *host, int64_t port, int family, struct error *error) {
    struct addrinfo hints = {
        .ai_family = family, .ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE | AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    struct digits service;
    (void)snprintf(service.text, sizeof service.text, "%" PRId64, port);
    int result = getaddrinfo(host, service.text, &hints, &found);
    if (result != 0) {
        error_set(error, ERROR_INVALID, "cannot resolve %s: %s", host != NULL ? host : "*",
                  gai_strerror(result));
        return NULL;
    }
    return found;
}

struct addrinfo *socket_resolve_source(const char *source) {
    struct error unused; // the connection is made without it, and that is logged
    return source[0] != '\0' ? socket_resolve(source, 0, AF_UNSPEC, &unused) : NULL;
}

void socket_forget_addresses(struct addrinfo **addresses) {
    if (*addresses != NULL) {
        freeaddrinfo(*addresses);
        *addresses = NULL;
    }
}
