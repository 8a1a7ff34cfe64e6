// One connection: its input, its session, and what it waits for.
#pragma once

#include "engine/commands/call.h"
#include "net/config/settings.h"
#include "net/connection/arrivals.h"
#include "net/connection/output.h"
#include "net/connection/request.h"
#include "net/connection/socket.h"
#include "net/connection/tracker.h"
#include "net/connection/traffic.h"
#include "net/connection/transport.h"
#include "net/process/events.h"

// A reason for a client to run no further request. Any function may be NULL.
struct wait_type {
    // Asked after each poll of the store. Returns true, having written any reply, to end the wait.
    bool (*poll)(struct client *client);
    // Writes the reply for a wait whose time is up. With it, CLIENT UNBLOCK works too.
    void (*time_out)(struct client *client);
    // Frees the state, however the wait ends.
    void (*release)(struct client *client);
};

struct client_wait {
    const struct wait_type *type; // NULL if it does not wait
    void *state;
    ev_timer timer;
    bool mutes_reply; // by CLIENT REPLY
};

enum reply_mode {
    REPLY_ON,
    REPLY_OFF,
    REPLY_SKIP_NEXT,
    REPLY_SKIP_THIS, // while that next request runs
};

enum client_state {
    CLIENT_OPEN,
    CLIENT_INPUT_ENDED, // it still runs the requests that it has, and gets their replies
    CLIENT_FINISHING,   // it only gets the replies so far
    CLIENT_CLOSED,
};

enum client_role {
    ROLE_CLIENT,
    ROLE_REPLICA, // it is sent the replication stream
    ROLE_PRIMARY, // its requests are that stream
};

// All the clients of a server. The owner sets the fields up to `services`, and zeroes the rest.
struct clients {
    struct events *events;
    const struct client_settings *settings;
    struct logger logger;
    struct traffic *traffic;
    struct engine *engine;
    struct store *store; // whose log the replies wait for; NULL until it is open
    struct client_hooks {
        void *context;
        // For a client that is about to be freed.
        void (*forget)(void *context, struct client *client);
        // What client-output-buffer-limit counts for a replica.
        size_t (*owed_bytes)(void *context, const struct client *replica);
        // For the reply that ends a wait.
        void (*note_late_reply)(void *context, const struct client *client, struct slice reply);
    } hooks;
    void *services; // for the handlers of the server's commands

    // Who a connection is until it logs in. Access control keeps it current.
    struct default_login {
        struct user *user;
        bool has_no_password;
        bool is_open; // it needs no AUTH
    } default_login;

    struct link all;
    size_t count;
    uint64_t last_id;
    struct client *running;
    struct client *busy; // whose script has passed busy-reply-threshold
    struct arrivals arrivals;
    struct link runnable; // have requests to go on with, which are older than any new input
    struct link yielded;  // have had their share of this turn
    struct link polled;   // wait for something that the store or a timer brings
    struct link closed;   // to be freed
    struct link touched;  // were sent messages by the running unit
    struct link sendable;
    struct link held; // their next bytes wait for the log
    struct link monitors;
    size_t waiting_writers;    // for room in the log or in memory
    struct tracking *tracking; // NULL while no client tracks
};

struct client {
    struct clients *clients;
    uint64_t id;
    enum client_state state;
    enum client_role role;
    struct transport transport;
    ev_io reader;
    struct arrival arrival;
    struct buffer input;
    size_t input_start; // of the next request
    struct request request;
    size_t requests_until_prefetch;
    struct session session;
    struct output output;
    struct client_wait wait;
    enum reply_mode reply_mode;
    bool input_is_new; // all of it came with an arrival that has not been served yet

    // About the request that runs, or ran last.
    const struct command *command;
    const char *write_refusal;
    bool is_out_of_memory;
    uint64_t secret_arguments; // a bit for each; the last bit stands for all the rest

    struct user *user;
    bool authenticated;
    struct subscriptions *subscriptions; // NULL if it has none
    struct replica *replica;             // NULL unless it is one, or has begun to say so
    struct tracker *tracker;             // NULL unless it has turned tracking on
    struct text *name;                   // NULL if it has none, like the next two
    struct text *library_name;
    struct text *library_version;
    bool no_evict;
    bool no_touch;
    bool is_asking;         // by ASKING
    bool accepts_replica;   // by READONLY
    bool was_redirected_to; // by CLIENT TRACKING
    int64_t creation_time;  // Unix microseconds, like the next
    int64_t activity_time;
    struct endpoints endpoints;

    struct link in_all;
    struct link in_queue; // runnable, yielded, polled or closed
    struct link in_monitors;
};

static inline struct client *client_of(const struct call *call) {
    return call->session->owner;
}

static inline bool client_needs_authentication(const struct client *client) {
    return !client->authenticated && !client->clients->default_login.is_open;
}

// Whether it waits in a blocking command, such as BLPOP or WAIT, and not for the server's own work.
static inline bool client_is_blocked(const struct client *client) {
    return client->wait.type != NULL && client->wait.type->time_out != NULL;
}

// Who gets its tracking messages: 0 for itself, and -1 if it does not track.
static inline int64_t client_redirect_id(const struct client *client) {
    return client->tracker != NULL ? (int64_t)client->tracker->options.redirect_id : -1;
}

void clients_init(struct clients *clients);
// Gives them another engine with the same commands and databases. None may have touched a key.
void clients_move_to(struct clients *clients, struct engine *engine);
// Drops all connections.
void clients_release(struct clients *clients);

// Takes over the transport.
struct client *client_create(struct clients *clients, struct transport transport,
                             const struct endpoints *endpoints);
void client_log_in_as_default(struct client *client);
// NULL if no open client has this id.
struct client *client_find(struct clients *clients, uint64_t id);
// Drops the connection. The client stays valid, and on its lists, until the end of the loop's turn.
void client_close(struct client *client);
// The same, with a line in the log.
void client_drop(struct client *client, const char *reason);
// Closes it once it has been sent its replies so far.
void client_finish(struct client *client);
// client_finish if the running command is its own, and otherwise client_close.
void client_kill(struct client *client);
void client_free_closed(struct clients *clients);

// Makes the loop look for requests in its input.
void client_schedule(struct client *client);
// The same, but only after the others that have input.
void client_yield(struct client *client);
// Closes those that have been idle too long, and frees buffers that are not in use.
void client_tidy_all(struct clients *clients);

// `deadline` is in Unix milliseconds, or 0 for none.
void client_begin_wait(struct client *client, const struct wait_type *type, void *state,
                       int64_t deadline);
// Sends what has been written since the wait began, and goes on with the next request.
void client_end_wait(struct client *client);
void client_poll_waits(struct clients *clients);

enum client_class client_class_of(const struct client *client);
size_t client_memory(const struct client *client);
// Empty if it has none.
struct slice client_name(const struct client *client);
// Keeps the arguments from `first` to before `end` out of MONITOR and the slow log.
void client_hide_arguments(const struct call *call, size_t first, size_t end);
struct slice client_shown_argument(const struct call *call, size_t index);
