// Sockets that are bound to an address, do not block, and do not listen yet.
#pragma once

#include "net/connection/socket.h"

enum {
    BINDING_MAX_ADDRESSES = 16
};

// Returns the socket; or -1, with errno set.
int binding_open(const struct sockaddr *address, socklen_t length);

// Hands `take` a socket for each address of the setting `bind`, BINDING_MAX_ADDRESSES at most. An
// address with "-" before it may be missing from this machine.
typedef void binding_take_function(void *context, int descriptor);
bool binding_open_all(const char *addresses, int64_t port, binding_take_function *take,
                      void *context, struct error *error);
