// The server: one thread, one event loop, one store. It owns the parts in the rooms below, and
// hands each the others that it needs. No room knows this structure.
#pragma once

#include "net/commands/services.h"
#include "net/process/opener.h"
#include "net/serving/dispatch.h"
#include "net/serving/engine_listener.h"

struct server {
    struct configuration configuration;
    const struct settings *settings; // the configuration's
    int64_t start_time;              // Unix microseconds
    char run_id[RUN_ID_LENGTH + 1];
    struct server_log *log;
    struct logger logger;
    struct events events;
    bool owns_pid_file;

    struct opener opener;
    ev_timer startup_tick;
    int startup_ticks;
    struct engine *stand_in; // until the store is open
    struct engine *engine;   // that one, and then the store's
    struct store *store;

    struct clients clients;
    struct listeners *listeners;
    struct tls tls;
    struct acl *acl;
    struct statistics *statistics;
    struct slowlog *slowlog;
    struct latency *latency;
    struct conditions conditions;
    struct blocking *blocking;
    struct pubsub pubsub;
    struct maxmemory *maxmemory;
    struct migrator migrator;
    struct background background;
    struct admission admission;
    struct dispatch dispatch;
    struct audience audience;
    struct replication *replication;
    struct cluster *cluster; // NULL without cluster mode
    struct info_sources info;
    struct services services;

    ev_check after_poll;
    ev_prepare before_sleep;
    ev_idle stay_awake;
    ev_signal signals[2];
    int stop_signal;    // that has not been acted on
    bool stops_at_once; // without waiting for replicas
};

// `server` is zeroed but for its configuration. Whatever it returns, end with server_exit.
bool server_start(struct server *server, struct error *error);
// Serves until a shutdown. False means that the log has failed.
bool server_run(struct server *server, struct error *error);
// Saves if `options` (of enum shutdown_option) or the save rules ask for it, and ends the loop.
bool server_shut_down(struct server *server, int options, struct error *error);
// `error` is reported unless `ok` is set.
_Noreturn void server_exit(struct server *server, bool ok, const struct error *error);
