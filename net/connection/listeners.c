#include "net/connection/listeners.h"

#include <errno.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/connection/binding.h"
#include "net/connection/tls_lobby.h"

enum {
    MAX_LISTENERS = 1 + 2 * BINDING_MAX_ADDRESSES,
    ACCEPTS_PER_TURN = 256,
};

#define REST_SECONDS 0.1
#define DENIED                                                                                     \
    "-DENIED Holdfast is in protected mode: the default user has no password, so only clients on " \
    "this machine may connect. Set requirepass, or turn protected-mode off.\r\n"

struct listeners {
    struct clients *clients;
    const struct network_settings *settings;
    const struct security_settings *security;
    size_t count;
    ev_io sockets[MAX_LISTENERS]; // the Unix socket, if there is one, is the first
    bool has_unix_socket;
    size_t plain_count; // the sockets behind these are for TLS
    struct tls_lobby lobby;
    // They are accepted from once the whole poll is known, so that its order holds.
    const ev_io *ready[MAX_LISTENERS];
    size_t ready_count;
    ev_check acceptance; // never started, only fed
    ev_timer rest;       // after running out of descriptors
    bool is_exhausted;
};

static void turn_away(struct clients *clients, struct transport transport, const char *reply) {
    clients->traffic->rejected_connections++;
    (void)transport_send_short(&transport, slice_of_text(reply)); // it is closed either way
    transport_close(&transport);
}

static void admit(void *context, struct transport transport, const struct endpoints *endpoints) {
    const struct listeners *listeners = context;
    struct clients *clients = listeners->clients;
    if (clients->count >= (size_t)clients->settings->most) {
        turn_away(clients, transport, "-ERR max number of clients reached\r\n");
    } else if (listeners->security->protected_mode && !endpoints->is_local &&
               clients->default_login.has_no_password) {
        turn_away(clients, transport, DENIED);
    } else {
        clients->traffic->connections++;
        client_create(clients, transport, endpoints);
    }
}

static void welcome(struct listeners *listeners, int descriptor, bool is_tls) {
    struct endpoints endpoints = socket_endpoints(descriptor);
    if (!endpoints.is_unix) {
        socket_tune(descriptor, (int)listeners->clients->settings->keepalive);
    }
    if (is_tls) {
        tls_lobby_enter(&listeners->lobby, descriptor, &endpoints);
    } else {
        admit(listeners, (struct transport){.descriptor = descriptor}, &endpoints);
    }
    tls_lobby_make_room(&listeners->lobby);
}

static void watch_all(struct listeners *listeners,
                      void (*change)(struct ev_loop *loop, ev_io *watcher)) {
    for (size_t index = 0; index < listeners->count; index++) {
        change(listeners->clients->events->loop, &listeners->sockets[index]);
    }
}

static void on_rested(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    watch_all(timer->data, ev_io_start);
}

// The connection stays in the queue, so without a rest the loop would spin.
static void rest(struct listeners *listeners, int code) {
    if (!listeners->is_exhausted) {
        logger_printf(&listeners->clients->logger, LEVEL_WARNING, "Cannot accept connections: %s",
                      strerror(code));
    }
    listeners->is_exhausted = true;
    watch_all(listeners, ev_io_stop);
    ev_timer_stop(listeners->clients->events->loop, &listeners->rest);
    ev_timer_set(&listeners->rest, REST_SECONDS, 0);
    ev_timer_start(listeners->clients->events->loop, &listeners->rest);
}

static void accept_from(struct listeners *listeners, const ev_io *listener) {
    bool is_tls = (size_t)(listener - listeners->sockets) >= listeners->plain_count;
    for (int count = 0; count < ACCEPTS_PER_TURN; count++) {
        int descriptor = accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (descriptor >= 0) {
            listeners->is_exhausted = false;
            welcome(listeners, descriptor, is_tls);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            rest(listeners, errno);
            return;
        }
    }
}

// libev runs the callbacks of a poll from the last to the first.
static void accept_all(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop, (void)events;
    struct listeners *listeners = watcher->data;
    events_read_clock(listeners->clients->events);
    while (listeners->ready_count > 0) {
        accept_from(listeners, listeners->ready[--listeners->ready_count]);
    }
}

static void on_connection(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)events;
    struct listeners *listeners = watcher->data;
    listeners->ready[listeners->ready_count++] = watcher;
    ev_feed_event(loop, &listeners->acceptance, EV_CHECK);
}

static void add_socket(struct listeners *listeners, int descriptor) {
    ev_io *watcher = &listeners->sockets[listeners->count++];
    ev_io_init(watcher, on_connection, descriptor, EV_READ);
    ev_set_priority(watcher, PRIORITY_NOTING);
    watcher->data = listeners;
}

static void add_tcp_socket(void *context, int descriptor) {
    socket_note_arrival_times(descriptor);
    add_socket(context, descriptor);
}

static bool bind_port(struct listeners *listeners, const char *addresses, int64_t port,
                      struct error *error) {
    return port == 0 || binding_open_all(addresses, port, add_tcp_socket, listeners, error);
}

static bool bind_addresses(struct listeners *listeners, const struct network_settings *settings,
                           struct error *error) {
    if (settings->port != 0 && settings->port == settings->tls_port) {
        return error_set(error, ERROR_INVALID,
                         "port and tls-port are the same. For TLS alone, set port to 0");
    }
    bool ok = bind_port(listeners, settings->bind, settings->port, error);
    listeners->plain_count = listeners->count;
    ok = ok && bind_port(listeners, settings->bind, settings->tls_port, error);
    return ok && (listeners->count > 0 ||
                  error_set(error, ERROR_INVALID,
                            "bind, port, tls-port and unixsocket leave nothing to listen on"));
}

// A killed server leaves its socket behind. Anything else at the path is not ours to remove.
static bool is_abandoned(const struct sockaddr_un *address) {
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode)) {
        return false;
    }
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0) {
        return false;
    }
    bool refused = connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
                   errno == ECONNREFUSED;
    (void)close(probe);
    return refused;
}

static bool bind_unix_socket(struct listeners *listeners, const struct network_settings *settings,
                             struct error *error) {
    const char *path = settings->socket_path;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path) {
        return error_system(error, ENAMETOOLONG, "cannot listen on %s", path);
    }
    memcpy(address.sun_path, path, strlen(path));
    int descriptor = !is_abandoned(&address) || unlink(path) == 0
                         ? binding_open((struct sockaddr *)&address, sizeof address)
                         : -1;
    listeners->has_unix_socket = descriptor >= 0;
    if (listeners->has_unix_socket) {
        add_socket(listeners, descriptor);
    }
    return (listeners->has_unix_socket &&
            (settings->socket_permissions == 0 ||
             chmod(path, (mode_t)settings->socket_permissions) == 0)) ||
           error_system(error, errno, "cannot listen on %s", path);
}

struct listeners *listeners_bind(struct clients *clients, const struct tls *tls,
                                 const struct network_settings *settings,
                                 const struct security_settings *security, struct error *error) {
    struct listeners *listeners = memory_allocate_zeroed(1, sizeof *listeners);
    listeners->clients = clients;
    listeners->settings = settings;
    listeners->security = security;
    listeners->lobby =
        (struct tls_lobby){.clients = clients, .tls = tls, .context = listeners, .admit = admit};
    tls_lobby_init(&listeners->lobby);
    ev_init(&listeners->rest, on_rested);
    ev_check_init(&listeners->acceptance, accept_all);
    ev_set_priority(&listeners->acceptance, PRIORITY_ACCEPTING);
    listeners->rest.data = listeners->acceptance.data = listeners;
    if ((settings->socket_path[0] != '\0' && !bind_unix_socket(listeners, settings, error)) ||
        !bind_addresses(listeners, settings, error)) {
        listeners_close(listeners);
        return NULL;
    }
    return listeners;
}

bool listeners_start(struct listeners *listeners, struct error *error) {
    const struct clients *clients = listeners->clients;
    for (size_t index = 0; index < listeners->count; index++) {
        int descriptor = listeners->sockets[index].fd;
        struct endpoints endpoints = socket_endpoints(descriptor);
        if (listen(descriptor, (int)listeners->settings->backlog) != 0) {
            return error_system(error, errno, "cannot listen on %s", endpoints.local);
        }
        logger_printf(&clients->logger, LEVEL_NOTICE, "Listening on %s%s",
                      endpoints.is_unix ? listeners->settings->socket_path : endpoints.local,
                      index >= listeners->plain_count ? " with TLS" : "");
    }
    watch_all(listeners, ev_io_start);
    return true;
}

static void close_down_to(struct listeners *listeners, size_t count) {
    while (listeners->count > count) {
        ev_io *watcher = &listeners->sockets[--listeners->count];
        ev_io_stop(listeners->clients->events->loop, watcher);
        (void)close(watcher->fd);
    }
}

void listeners_close(struct listeners *listeners) {
    if (listeners == NULL) {
        return;
    }
    close_down_to(listeners, 0);
    tls_lobby_release(&listeners->lobby);
    ev_timer_stop(listeners->clients->events->loop, &listeners->rest);
    if (listeners->has_unix_socket) {
        (void)unlink(listeners->settings->socket_path); // the next start can too
    }
    memory_free(listeners);
}

bool listeners_move(struct listeners *listeners, const struct network_settings *settings,
                    struct error *error) {
    close_down_to(listeners, listeners->has_unix_socket);
    return bind_addresses(listeners, settings, error) && listeners_start(listeners, error);
}
