// The server: one thread, one event loop, one store. Its parts are opaque here, so that a file
// includes only those that it uses.
//
// One turn of the loop reads from clients and runs their requests. Before it sleeps it takes in the
// store's progress, hands the new units to the log, and sends the replies that have become safe.
#pragma once

#include <ev.h>

#include "engine/keyspace/prefetch.h"
#include "net/config/configuration.h"
#include "net/connection/arrivals.h"
#include "net/process/link.h"
#include "storage/system/thread.h"

// The version of Redis whose behaviour clients can expect.
#define COMPATIBLE_REDIS_VERSION "7.0.15"

enum {
    TICKS_PER_SECOND = 10,
    RUN_ID_LENGTH = 40,
};

// After a poll, libev runs these two, then the requests, and only then timers. So a time-out does
// not overtake a request that has arrived.
enum {
    PRIORITY_NOTING = 2, // which sockets are readable
    PRIORITY_ACCEPTING = 1,
};

// The lists that clients are on.
struct client_lists {
    struct link all;
    size_t count;
    uint64_t last_id;
    struct arrivals arrivals;
    struct link runnable; // have requests to go on with, which are older than any new input
    struct link yielded;  // have had their share of this turn
    struct link polled;   // wait for something that the store or a timer brings
    struct link closed;   // to be freed
    struct link touched;  // were sent messages by the running unit
    struct link sendable;
    struct link held; // their next bytes wait for the log
    struct link monitors;
    size_t waiting_writers; // for room in the log or in memory
};

// CLIENT PAUSE. It ends only in a poll, so that no request overtakes those that have waited.
struct pause {
    int64_t until; // Unix milliseconds; 0 for no pause
    bool everything;
};

struct server {
    struct configuration configuration;
    const struct settings *settings; // the configuration's
    struct ev_loop *loop;
    struct store *store;
    struct engine *engine;
    struct logger logger;

    struct server_log *log;
    struct listeners *listeners;
    struct acl *acl;
    struct blocking *blocking;
    struct pubsub *pubsub;
    struct maxmemory *maxmemory;
    struct statistics *statistics;
    struct slowlog *slowlog;
    struct latency *latency;
    struct background *background;
    struct replication *replication;

    struct client_lists clients;
    struct prefetcher prefetcher;
    struct client *running_client;
    struct client *busy_client; // whose script has passed busy-reply-threshold
    struct pause pause;
    bool is_replica;
    bool has_feed;         // a replication stream is being kept
    bool role_is_outdated; // the running unit has changed the setting `replicaof`
    int64_t now;           // Unix microseconds, as of the last command or event
    int64_t start_time;
    char run_id[RUN_ID_LENGTH + 1];
    char objection[512]; // room for the error that refuses a call

    ev_check after_poll;
    ev_prepare before_sleep;
    ev_async wake;
    ev_idle stay_awake;
    ev_signal signals[2];
    bool must_poll;
    int stop_signal; // that has not been acted on
    bool stopping;
    bool stops_at_once; // without waiting for replicas
};

// `server` is zeroed but for its configuration. Destroy it also after a failure.
bool server_start(struct server *server, struct error *error);
// Serves until a shutdown. False means that the log has failed.
bool server_run(struct server *server, struct error *error);
void server_destroy(struct server *server);

// Makes the loop poll the store and the waiting clients soon. Safe from any thread.
void server_wake(struct server *server);
// The same, to hand to a thread.
struct waker server_waker(struct server *server);
// Reads the clock into `now`, and unless a command is running hands the engine that time, and the
// expiry mode for work between commands.
void server_update_time(struct server *server);
// Whether CLIENT PAUSE holds writes back.
bool server_is_paused(const struct server *server);
// Whether its time is up.
bool server_pause_has_lapsed(const struct server *server);
// Whether expired keys must stay: on a replica, and during a pause.
bool server_hides_expired_keys(const struct server *server);

// Saves if `options` (of enum shutdown_option) or the save rules ask for it, and ends the loop.
bool server_shut_down(struct server *server, int options, struct error *error);
