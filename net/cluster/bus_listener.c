#include "net/cluster/bus_listener.h"

#include <errno.h>
#include <unistd.h>

enum {
    ACCEPTS_PER_TURN = 64
};

static void on_connection(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct bus_listener *listener = watcher->data;
    for (int count = 0; count < ACCEPTS_PER_TURN; count++) {
        int descriptor = accept4(watcher->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor < 0) {
            // The connection stays in the queue, so without a rest the loop would spin.
            bool must_rest =
                errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM;
            if (must_rest && !listener->is_exhausted) {
                logger_printf(&listener->logger, LEVEL_WARNING,
                              "Cannot accept connections on the cluster bus: %s", strerror(errno));
            }
            if (must_rest) {
                listener->is_exhausted = true;
                ev_io_stop(loop, watcher);
            }
            return;
        }
        listener->is_exhausted = false;
        listener->admit(listener->context, descriptor);
    }
}

static void add_socket(void *context, int descriptor) {
    struct bus_listener *listener = context;
    ev_io *watcher = &listener->sockets[listener->count++];
    ev_io_init(watcher, on_connection, descriptor, EV_READ);
    watcher->data = listener;
}

bool bus_listener_bind(struct bus_listener *listener, const struct network_settings *network,
                       int64_t port, struct error *error) {
    bus_listener_close(listener);
    return (binding_open_all(network->bind, port, add_socket, listener, error) &&
            (listener->count > 0 ||
             error_set(error, ERROR_INVALID, "bind leaves no address to listen on"))) ||
           error_prefix(error, "the cluster bus");
}

bool bus_listener_start(struct bus_listener *listener, const struct network_settings *network,
                        struct error *error) {
    for (size_t index = 0; index < listener->count; index++) {
        int descriptor = listener->sockets[index].fd;
        struct endpoints endpoints = socket_endpoints(descriptor);
        if (listen(descriptor, (int)network->backlog) != 0) {
            return error_system(error, errno, "the cluster bus cannot listen on %s",
                                endpoints.local);
        }
        logger_printf(&listener->logger, LEVEL_NOTICE, "The cluster bus is on %s", endpoints.local);
    }
    bus_listener_resume(listener);
    return true;
}

void bus_listener_resume(struct bus_listener *listener) {
    for (size_t index = 0; index < listener->count; index++) {
        ev_io_start(listener->events->loop, &listener->sockets[index]);
    }
}

void bus_listener_close(struct bus_listener *listener) {
    while (listener->count > 0) {
        ev_io *watcher = &listener->sockets[--listener->count];
        ev_io_stop(listener->events->loop, watcher);
        (void)close(watcher->fd);
    }
}
