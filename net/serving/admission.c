#include "net/serving/admission.h"

#include <stdio.h>

#include "net/acl/acl.h"
#include "net/replication/replication.h"
#include "net/serving/maxmemory.h"

enum {
    LOGS_EFFECTS = COMMAND_WRITE | COMMAND_MAY_WRITE
};

#define ERROR_TEXT_OUT_OF_MEMORY "OOM command not allowed when used memory > 'maxmemory'."

// Once its time is up, everything waits for the poll that lets the held requests go first.
static bool is_held_by_pause(const struct server *server, uint32_t flags) {
    return server_is_paused(server) &&
           (server->pause.everything || server_pause_has_lapsed(server) ||
            (flags & (LOGS_EFFECTS | COMMAND_FORWARDED)) != 0);
}

static bool prepare_write(struct client *client, size_t bytes) {
    struct store *store = client->server->store;
    enum store_admission admission =
        store_admit_write(store, bytes + client->session.transaction.bytes);
    if (admission == STORE_REFUSED) {
        client->write_refusal = store_refusal(store);
    }
    return admission != STORE_WAIT;
}

enum admission admission_prepare(struct client *client, const struct command *command,
                                 size_t bytes) {
    struct server *server = client->server;
    uint32_t flags = session_flags_to_run(&client->session, command);
    bool may_refuse = server->is_replica || server->settings->replication.min_replicas > 0;
    client->write_refusal = may_refuse ? replication_write_refusal(server) : NULL;
    client->is_out_of_memory = false;
    if (server->busy_client != NULL || admission_needs_authentication(client)) {
        return ADMISSION_NOW;
    }
    if (is_held_by_pause(server, flags) ||
        ((flags & COMMAND_WHOLE_KEYSPACE) != 0 && store_is_warming_up(server->store))) {
        return ADMISSION_LATER;
    }
    bool writes = (flags & LOGS_EFFECTS) != 0 && client->write_refusal == NULL;
    if (writes && server->clients.waiting_writers > 0) {
        return ADMISSION_IN_LINE;
    }
    if (server->settings->memory.limit > 0 && !server->is_replica) {
        enum memory_state state = maxmemory_enforce(server->maxmemory);
        if (state == MEMORY_BEING_FREED && (flags & (COMMAND_DENYOOM | COMMAND_MAY_WRITE)) != 0) {
            return ADMISSION_IN_LINE;
        }
        client->is_out_of_memory = state == MEMORY_FULL;
    }
    return !writes || prepare_write(client, bytes) ? ADMISSION_NOW : ADMISSION_IN_LINE;
}

bool admission_prepare_for_primary(struct client *client, const struct command *command,
                                   size_t bytes) {
    struct server *server = client->server;
    uint32_t flags = session_flags_to_run(&client->session, command);
    return server->busy_client == NULL && !is_held_by_pause(server, flags) &&
           ((flags & LOGS_EFFECTS) == 0 ||
            store_admit_write(server->store, bytes + client->session.transaction.bytes) ==
                STORE_ADMITTED);
}

enum expiry_mode admission_expiry_mode(const struct call *call) {
    const struct client *client = client_of(call);
    if (!server_hides_expired_keys(client->server)) {
        return EXPIRY_DELETES;
    }
    if (client->role == ROLE_PRIMARY) {
        return EXPIRY_FOLLOWS;
    }
    bool may_write = (session_flags_to_run(call->session, call->command) & LOGS_EFFECTS) != 0 &&
                     client->write_refusal == NULL;
    return may_write ? EXPIRY_DELETES : EXPIRY_HIDES;
}

bool admission_needs_authentication(const struct client *client) {
    return !client->authenticated && !acl_is_open(client->server->acl);
}

bool admission_is_permitted(const struct client *client, int permission) {
    return permission == PERMITTED_ALWAYS ||
           (permission == PERMITTED_LOCALLY && client->endpoints.is_local);
}

static const char *find_access_objection(const struct call *call) {
    const struct client *client = client_of(call);
    uint32_t flags = call->command->row->flags;
    if ((flags & COMMAND_PROTECTED) != 0 &&
        !admission_is_permitted(client, client->server->settings->security.debug_command)) {
        return "ERR DEBUG command not allowed. Set enable-debug-command to yes or local in the "
               "configuration, and restart the server.";
    }
    if (call->parent == NULL && (flags & COMMAND_NO_AUTH) == 0 &&
        admission_needs_authentication(client)) {
        return "NOAUTH Authentication required.";
    }
    return acl_objection(call);
}

// Even a read takes memory when it is queued.
static bool needs_memory(const struct call *call, uint32_t flags) {
    return (flags & COMMAND_DENYOOM) != 0 ||
           (call->session->transaction.open && (flags & COMMAND_NEVER_QUEUED) == 0);
}

const char *admission_busy_error(const struct client *busy_client) {
    bool is_function = strncmp(busy_client->command->row->name, "fcall", 5) == 0;
    return is_function ? "BUSY Redis is busy running a script. You can only call FUNCTION KILL or "
                         "SHUTDOWN NOSAVE."
                       : "BUSY Redis is busy running a script. You can only call SCRIPT KILL or "
                         "SHUTDOWN NOSAVE.";
}

// What holds for a request as a whole, and not again for the commands inside it.
static const char *find_state_objection(const struct call *call, uint32_t flags) {
    struct client *client = client_of(call);
    struct server *server = client->server;
    if (client->is_out_of_memory && needs_memory(call, flags)) {
        return ERROR_TEXT_OUT_OF_MEMORY;
    }
    if (client->subscriptions != NULL && call->reply->protocol == 2 &&
        (flags & COMMAND_WHILE_SUBSCRIBED) == 0) {
        (void)snprintf(server->objection, sizeof server->objection,
                       "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                       "QUIT / RESET are allowed in this context",
                       call->command->row->name);
        return server->objection;
    }
    if (server->busy_client != NULL && (call->command->row->flags & COMMAND_ALLOW_BUSY) == 0) {
        return admission_busy_error(server->busy_client);
    }
    return NULL;
}

const char *admission_objection(const struct call *call) {
    uint32_t flags = call->command->row->flags;
    if (client_of(call)->role == ROLE_PRIMARY) {
        return NULL;
    }
    if ((flags & COMMAND_RUNS_QUEUE) != 0) {
        flags |= call->session->transaction.flags & (COMMAND_WRITE | COMMAND_DENYOOM);
    }
    const char *objection = find_access_objection(call);
    if (objection == NULL && call->parent == NULL) {
        objection = find_state_objection(call, flags);
    }
    if (objection == NULL && (flags & COMMAND_WRITE) != 0) {
        objection = client_of(call)->write_refusal;
    }
    if (objection == NULL && server_of(call)->is_replica && (flags & COMMAND_STALE) == 0) {
        objection = replication_stale_refusal(server_of(call));
    }
    return objection;
}
