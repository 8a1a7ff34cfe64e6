// What the handlers of the server's commands act on.
#pragma once

#include "net/acl/acl.h"
#include "net/connection/listeners.h"
#include "net/info/info.h"
#include "net/observe/slowlog.h"
#include "net/process/log.h"
#include "net/serving/background.h"
#include "net/serving/migration.h"
#include "net/serving/pubsub.h"

struct services {
    struct configuration *configuration;
    const struct settings *settings; // the configuration's
    struct server_log *log;
    struct logger logger;
    struct events *events;
    struct conditions *conditions;
    struct store *store;
    struct engine *engine;
    struct clients *clients;
    struct listeners *listeners;
    struct tls *tls;
    struct acl *acl;
    struct pubsub *pubsub;
    struct maxmemory *maxmemory;
    struct migrator *migrator;
    struct background *background;
    struct statistics *statistics;
    struct slowlog *slowlog;
    struct latency *latency;
    struct replication *replication;
    struct cluster *cluster; // NULL without cluster mode
    const struct info_sources *info;

    void *owner;
    // Saves if `options` (of enum shutdown_option) or the save rules ask for it, and stops.
    bool (*shut_down)(void *owner, int options, struct error *error);
};

static inline const struct services *services_of(const struct call *call) {
    return client_of(call)->clients->services;
}
