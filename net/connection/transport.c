#include "net/connection/transport.h"

#include <errno.h>
#include <unistd.h>

#include "net/connection/socket.h"

bool transport_begin_tls(struct transport *transport, const struct tls *tls, const char *host,
                         struct error *error) {
    transport->tls = tls_stream_create(tls, transport->descriptor, host, error);
    return transport->tls != NULL;
}

void transport_close(struct transport *transport) {
    if (transport->tls != NULL) {
        tls_stream_destroy(transport->tls);
    }
    if (transport->descriptor >= 0) {
        (void)close(transport->descriptor);
    }
    *transport = (struct transport){.descriptor = -1};
}

ssize_t transport_receive(struct transport *transport, struct buffer *input, int64_t *time) {
    if (transport->tls != NULL) {
        return tls_stream_receive(transport->tls, input, time);
    }
    ssize_t count = socket_read(transport->descriptor, input->data + input->length,
                                input->capacity - input->length, time);
    input->length += count > 0 ? (size_t)count : 0;
    return count;
}

ssize_t transport_send(struct transport *transport, struct slice bytes) {
    return transport->tls != NULL ? tls_stream_send(transport->tls, bytes)
                                  : write(transport->descriptor, bytes.data, bytes.length);
}

bool transport_send_short(struct transport *transport, struct slice bytes) {
    if (transport->tls != NULL) {
        return tls_stream_send_short(transport->tls, bytes);
    }
    ssize_t count = write(transport->descriptor, bytes.data, bytes.length);
    if (count >= 0) {
        errno = ENOBUFS;
    }
    return count == (ssize_t)bytes.length;
}

bool transport_fail(const struct transport *transport, const char *what, struct error *error) {
    const char *reason = transport->tls != NULL ? tls_stream_failure(transport->tls) : NULL;
    return reason != NULL ? error_set(error, ERROR_SYSTEM, "%s: %s", what, reason)
                          : error_system(error, errno, "%s", what);
}

void route_warn_of_source(const struct route *route) {
    logger_printf(&route->logger, LEVEL_WARNING,
                  "Cannot connect from bind-source-addr %s, so the system has picked the address",
                  route->source);
}
