// Addresses and options of sockets.
#pragma once

#include <netdb.h>
#include <stdint.h>
#include <sys/types.h>

#include "engine/base/error.h"

enum {
    ADDRESS_TEXT_SIZE = 128
};

// As "host:port", "[host]:port" or "path:0".
struct endpoints {
    char remote[ADDRESS_TEXT_SIZE];
    char local[ADDRESS_TEXT_SIZE];
    bool is_unix;
    bool is_local; // the peer is on loopback or a Unix socket
};

struct endpoints socket_endpoints(int descriptor);
// For TCP: no delay for small writes, and probes after `keepalive` idle seconds unless that is 0.
void socket_tune(int descriptor, int keepalive);
// Has the kernel note when bytes arrive on the connections that a TCP listener accepts.
void socket_note_arrival_times(int listener);
// Like read. It sets `time`, in Unix nanoseconds, if the kernel knows when the last bytes arrived.
// Without `time` it is cheaper.
ssize_t socket_read(int descriptor, void *bytes, size_t size, int64_t *time);
// Starts to connect a socket that does not block. Returns it; or -1, with errno set.
// It connects from the first of `sources` that will do. As in Redis, the system picks the address
// if none does, and `is_bound` tells which has happened.
int socket_begin_connecting(const struct addrinfo *address, const struct addrinfo *sources,
                            bool *is_bound);
// Once that socket is writable: 0 if it is connected, and otherwise the errno value.
int socket_connection_error(int descriptor);

// For freeaddrinfo, or NULL. No host means every address of this machine. It may block.
struct addrinfo *socket_resolve(const char *host, int64_t port, int family, struct error *error);
// The same for bind-source-addr. NULL if that is empty, or names nothing.
struct addrinfo *socket_resolve_source(const char *source);
// Frees them, if there are any, and sets the pointer to NULL.
void socket_forget_addresses(struct addrinfo **addresses);
