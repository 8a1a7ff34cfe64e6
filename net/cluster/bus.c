#include "net/cluster/bus.h"

#include <inttypes.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/cluster/bus_connection.h"
#include "net/cluster/bus_listener.h"
#include "net/cluster/nodes_file.h"
#include "net/gossip/describe.h"
#include "net/gossip/network.h"
#include "storage/system/clock.h"

enum {
    SHORTEST_PATIENCE_MILLISECONDS = 10 * 1000 // with a stranger that says nothing
};

struct bus {
    struct events *events;
    const struct tls *tls;
    struct gossip_host host;
    void (*before_save)(void *context);
    int64_t patience;
    struct nodes_file file;
    struct error *opening_error; // while bus_open runs, where a failed save is reported
    bool has_failed_to_open;
    struct bus_listener listener;
    struct bus_connections connections;
    ev_timer tick;
    ev_prepare before_sleep;
};

static struct gossip_facts read_facts(void *context) {
    const struct bus *bus = context;
    struct gossip_facts facts = bus->host.facts(bus->host.context);
    facts.steady_time = clock_steady_milliseconds();
    facts.unix_time = clock_unix_milliseconds();
    return facts;
}

static void notify(void *context, const struct gossip_event *event) {
    const struct bus *bus = context;
    bus->host.notify(bus->host.context, event);
}

// To return after a failure would let out a vote or a claim that a restart forgets. Every
// acknowledged write is in the log already, so nothing needs an orderly stop.
static void save(void *context, struct slice text) {
    struct bus *bus = context;
    struct error error;
    if (bus->before_save != NULL) {
        bus->before_save(bus->host.context);
    }
    if (bus->opening_error != NULL) {
        bus->has_failed_to_open = !nodes_file_replace(&bus->file, text, bus->opening_error);
    } else if (!nodes_file_replace(&bus->file, text, &error)) {
        logger_printf(&bus->host.logger, LEVEL_WARNING,
                      "Stopping, because the cluster's configuration cannot be saved: %s",
                      error.message);
        _exit(1);
    }
}

static void admit(void *context, int descriptor) {
    bus_connections_admit(context, descriptor);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    struct bus *bus = timer->data;
    bus_listener_resume(&bus->listener);
    bus_connections_tick(&bus->connections, bus->patience);
    gossip_tick(bus->connections.gossip);
    ev_timer_again(loop, timer); // from now, so that ticks that were missed are not made up for
}

static void before_sleep(struct ev_loop *loop, ev_prepare *watcher, int events) {
    (void)loop, (void)events;
    bus_connections_flush(watcher->data);
}

static void apply_settings(struct bus *bus, const struct bus_settings *settings) {
    int64_t timeout = settings->gossip.node_timeout;
    bus->patience =
        timeout > SHORTEST_PATIENCE_MILLISECONDS ? timeout : SHORTEST_PATIENCE_MILLISECONDS;
    bus->connections.tls = settings->uses_tls ? bus->tls : NULL;
    bus->connections.send_limit = settings->send_limit;
}

static struct bus *create(const struct bus_setup *setup) {
    struct bus *bus = memory_allocate_zeroed(1, sizeof *bus);
    bus->events = setup->events;
    bus->tls = setup->tls;
    bus->host = setup->host;
    bus->before_save = setup->before_save;
    bus->listener = (struct bus_listener){.events = setup->events,
                                          .logger = setup->host.logger,
                                          .context = &bus->connections,
                                          .admit = admit};
    bus->connections = (struct bus_connections){
        .events = setup->events, .logger = setup->host.logger, .network = setup->network};
    bus_connections_init(&bus->connections);
    apply_settings(bus, &setup->settings);
    // Both run last: a tick after the messages that show a node to be alive, and the flush after
    // the commands that the server runs before it sleeps.
    ev_timer_init(&bus->tick, on_tick, 0, GOSSIP_TICK_MILLISECONDS / 1000.0);
    ev_set_priority(&bus->tick, EV_MINPRI);
    bus->tick.data = bus;
    ev_prepare_init(&bus->before_sleep, before_sleep);
    ev_set_priority(&bus->before_sleep, EV_MINPRI);
    bus->before_sleep.data = &bus->connections;
    return bus;
}

static bool may_have_keys(void *context, unsigned slot) {
    const struct bus *bus = context;
    return bus->host.may_have_keys(bus->host.context, slot);
}

static bool start_protocol(struct bus *bus, const struct bus_setup *setup, struct slice saved,
                           struct error *error) {
    struct gossip_setup protocol = {
        .settings = setup->settings.gossip,
        .host = {bus, read_facts, notify, setup->host.logger, may_have_keys},
        .network = bus_connections_network(&bus->connections),
        .disk = {bus, save},
        .saved = saved,
    };
    if (!entropy_fill(&protocol.seed, sizeof protocol.seed, error)) {
        return false;
    }
    bus->opening_error = error;
    bus->connections.gossip = gossip_create(&protocol, error);
    bus->opening_error = NULL;
    return bus->connections.gossip != NULL
               ? !bus->has_failed_to_open
               : error_prefix(error, "cannot read %s", bus->file.locked.path);
}

struct bus *bus_open(const struct bus_setup *setup, struct error *error) {
    struct bus *bus = create(setup);
    struct buffer saved = {0};
    bool ok = nodes_file_open(&bus->file, setup->nodes_path, &saved, error) &&
              bus_listener_bind(&bus->listener, setup->network, setup->settings.port, error) &&
              start_protocol(bus, setup, buffer_slice(&saved), error);
    buffer_release(&saved);
    if (!ok) {
        bus_close(bus);
        return NULL;
    }
    return bus;
}

bool bus_start(struct bus *bus, struct error *error) {
    if (!bus_listener_start(&bus->listener, bus->connections.network, error)) {
        return false;
    }
    ev_timer_start(bus->events->loop, &bus->tick);
    ev_prepare_start(bus->events->loop, &bus->before_sleep);
    return true;
}

void bus_close(struct bus *bus) {
    if (bus == NULL) {
        return;
    }
    ev_timer_stop(bus->events->loop, &bus->tick);
    ev_prepare_stop(bus->events->loop, &bus->before_sleep);
    bus_listener_close(&bus->listener);
    bus_connections_release(&bus->connections);
    nodes_file_close(&bus->file);
    memory_free(bus);
}

struct gossip *bus_gossip(const struct bus *bus) {
    return bus->connections.gossip;
}

void bus_configure(struct bus *bus, const struct bus_settings *settings) {
    apply_settings(bus, settings);
    gossip_configure(bus_gossip(bus), &settings->gossip);
}

bool bus_move(struct bus *bus, const struct network_settings *network, int64_t port,
              struct error *error) {
    bool ok = bus_listener_bind(&bus->listener, network, port, error) &&
              (!ev_is_active(&bus->tick) || bus_listener_start(&bus->listener, network, error));
    if (!ok) {
        bus_listener_close(&bus->listener); // a socket that does not listen must not be watched
    }
    return ok;
}

struct bus_link_status bus_link_status(const struct bus *bus, const struct gossip_link *link) {
    static const char *const names[] = {"", "r", "w", "rw"};
    const struct bus_connection *connection = link->connection;
    int events = ev_is_active(&connection->watcher) ? connection->watcher.events : 0;
    return (struct bus_link_status){
        .creation_time = gossip_unix_time(bus_gossip(bus), link->creation_time),
        .events = names[((events & EV_READ) != 0) + 2 * ((events & EV_WRITE) != 0)],
        .send_allocated = connection->output.capacity,
        .send_used = connection->output.length - connection->sent,
    };
}

void bus_describe_state(const struct bus *bus, struct buffer *text) {
    gossip_describe_state(bus_gossip(bus), text);
    buffer_printf(text, "total_cluster_links_buffer_limit_exceeded:%" PRIu64 "\r\n",
                  bus->connections.limit_count);
}

size_t bus_memory(const struct bus *bus) {
    return bus_connections_memory(&bus->connections);
}

size_t bus_connection_count(const struct bus *bus) {
    return bus->connections.count;
}
