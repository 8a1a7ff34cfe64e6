// TLS on one socket that does not block. It is the inside of a transport, and transport.h has the
// contract of each function.
#pragma once

#include <sys/types.h>

#include "engine/base/buffer.h"
#include "net/connection/tls.h"

struct tls_stream;

enum tls_progress {
    TLS_ESTABLISHED,
    TLS_AWAITS_READING,
    TLS_AWAITS_WRITING,
    TLS_FAILED, // ERROR_INVALID if TLS itself has failed, and not the connection under it
};

// `host` is the server that has been dialed, or NULL for a connection that has been accepted.
struct tls_stream *tls_stream_create(const struct tls *tls, int descriptor, const char *host,
                                     struct error *error);
// Says goodbye if the socket has room for that. It does not close the socket.
void tls_stream_destroy(struct tls_stream *stream);

enum tls_progress tls_stream_shake_hands(struct tls_stream *stream, struct error *error);
ssize_t tls_stream_receive(struct tls_stream *stream, struct buffer *input, int64_t *time);
ssize_t tls_stream_send(struct tls_stream *stream, struct slice bytes);
bool tls_stream_send_short(struct tls_stream *stream, struct slice bytes);
// Why TLS has failed, or NULL.
const char *tls_stream_failure(const struct tls_stream *stream);
