// TLS on a socket that blocks. The server must prove its name.
#pragma once

#include <openssl/types.h>

#include "engine/base/error.h"
#include "engine/base/slice.h"

// Each may be NULL.
struct tls_client_options {
    const char *authority_file; // in place of the system's authorities
    const char *certificate_file;
    const char *key_file;    // if the key is not in the certificate's file
    const char *server_name; // in place of the host
};

// Shakes hands, and returns the session or NULL. From then on the process ignores SIGPIPE.
SSL *tls_client_open(int descriptor, const char *host, const struct tls_client_options *options,
                     struct error *error);
// It does not close the socket. `session` may be NULL.
void tls_client_close(SSL *session);

// After a failure of these two, the error's message is only the reason.
bool tls_client_send(SSL *session, struct slice bytes, struct error *error);
// Waits for at least one byte.
bool tls_client_receive(SSL *session, char *room, size_t size, size_t *count, struct error *error);
