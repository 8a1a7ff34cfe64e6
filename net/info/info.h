// The text of INFO.
#pragma once

#include "net/cluster/cluster.h"
#include "net/config/configuration.h"
#include "net/connection/topics.h"
#include "net/replication/replication.h"
#include "net/serving/maxmemory.h"

enum {
    RUN_ID_LENGTH = 40
};

// What INFO describes.
struct info_sources {
    const struct settings *settings;
    const char *configuration_file;
    const char *run_id;
    int64_t start_time; // Unix microseconds
    const struct work_progress *loading;
    const struct events *events;
    const struct conditions *conditions;
    struct store *store; // NULL while it is being opened, like `replication`
    struct engine *engine;
    const struct clients *clients;
    const struct topics *topics;
    const struct statistics *statistics;
    const struct replication *replication;
    const struct cluster *cluster; // NULL also without cluster mode
    struct maxmemory *maxmemory;
    const struct migrator *migrator;
};

// Writes the sections that the words name, or with none the usual ones, into an empty `text`.
void info_write(const struct info_sources *sources, size_t count, const struct slice *words,
                struct buffer *text);
