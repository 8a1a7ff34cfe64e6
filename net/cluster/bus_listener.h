// The sockets on which the bus accepts connections.
#pragma once

#include "net/config/settings.h"
#include "net/connection/binding.h"
#include "net/process/events.h"
#include "storage/system/logger.h"

// The owner sets the fields up to `admit`, and zeroes the rest. It must not move.
struct bus_listener {
    struct events *events;
    struct logger logger;
    void *context;
    void (*admit)(void *context, int descriptor);

    size_t count;
    ev_io sockets[BINDING_MAX_ADDRESSES];
    bool is_exhausted; // of descriptors
};

// Gives up the addresses that it has, and takes these.
bool bus_listener_bind(struct bus_listener *listener, const struct network_settings *network,
                       int64_t port, struct error *error);
bool bus_listener_start(struct bus_listener *listener, const struct network_settings *network,
                        struct error *error);
// Call it now and then once it is started. It rests until then after running out of descriptors.
void bus_listener_resume(struct bus_listener *listener);
void bus_listener_close(struct bus_listener *listener);
