// What replication works with.
#pragma once

#include "net/observe/statistics.h"
#include "net/serving/blocking.h"
#include "storage/store_hold.h"

struct replication_host {
    const struct settings *settings;
    const struct tls *tls;
    struct primary_address *primary; // the setting `replicaof`, which a failover changes
    struct events *events;
    struct logger logger;
    struct store *store;
    struct engine *engine;
    struct clients *clients;
    struct conditions *conditions;
    struct blocking *blocking;
    struct counters *counters;
};
