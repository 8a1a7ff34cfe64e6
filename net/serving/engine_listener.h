// The server's side of the engine's listener port.
#pragma once

#include "net/observe/slowlog.h"
#include "net/serving/admission.h"
#include "net/serving/pubsub.h"

// Those who hear from the engine, and answer its questions.
struct audience {
    const struct settings *settings;
    struct events *events;
    struct clients *clients;
    struct admission *admission;
    struct blocking *blocking;
    struct pubsub *pubsub;
    struct maxmemory *maxmemory;
    struct statistics *statistics;
    struct slowlog *slowlog;
    struct latency *latency;
    const struct replication_port *replication;
};

void engine_listener_install(struct engine *engine, struct audience *audience);
