// A connected socket that does not block, with or without TLS. Either way, a poll of the descriptor
// tells when to call again.
#pragma once

#include "net/connection/tls_stream.h"

struct transport {
    int descriptor;         // -1 once it is closed
    struct tls_stream *tls; // NULL for a plain connection
};

// How this server connects to another.
struct route {
    const char *source;    // bind-source-addr, which may be empty
    const struct tls *tls; // NULL for a plain connection
    struct logger logger;
};

// `host` is the server that has been dialed, or NULL for a connection that has been accepted. Then
// call tls_stream_shake_hands until TLS is established, and only then the functions below.
bool transport_begin_tls(struct transport *transport, const struct tls *tls, const char *host,
                         struct error *error);
void transport_close(struct transport *transport);

// Like read, but it appends to `input`, where the caller has reserved room. With TLS it may bring
// more than that, or fail with EAGAIN although the socket was readable. `time` is as for
// socket_read.
ssize_t transport_receive(struct transport *transport, struct buffer *input, int64_t *time);
// Like write. The next call must begin with all the bytes that this one has left unsent.
ssize_t transport_send(struct transport *transport, struct slice bytes);
// For a few bytes, when nothing else is on its way. Leaves errno set if they do not leave at once.
bool transport_send_short(struct transport *transport, struct slice bytes);
// Sets ERROR_SYSTEM, with the reason for which one of those three has just failed.
bool transport_fail(const struct transport *transport, const char *what, struct error *error);

// Says in the log that a connection does not come from the route's source.
void route_warn_of_source(const struct route *route);
