// The address of a server: HOST:PORT, [IPv6]:PORT, the path of a socket, with a slash in it, or a
// URL of the form redis://[[USER]:PASSWORD@]HOST[:PORT][/0]. With rediss:// the connection has TLS.
#pragma once

#include <limits.h>
#include <netdb.h>

#include "engine/base/buffer.h"
#include "engine/base/error.h"

// Zeroed, it is released.
struct address {
    char shown[PATH_MAX];  // without the user and the password; for a socket, its path
    char host[NI_MAXHOST]; // empty for a socket
    char port[NI_MAXSERV];
    bool has_tls;
    struct buffer user; // empty if there is none, like the next
    struct buffer password;
};

// An address may hold a password in any place, so the error never repeats it. Release the address
// also after a failure.
bool address_parse(struct address *address, const char *text, struct error *error);
// The address that a node of a cluster has given as HOST:PORT. An empty host means that of
// `speaker`, whose use of TLS is kept too.
bool address_of_node(struct address *address, struct slice endpoint, const struct address *speaker,
                     struct error *error);
void address_release(struct address *address);
