#include "net/serving/admission.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "engine/script/scripting.h"
#include "net/serving/moving_keys.h"
#include "net/serving/tracking.h"

enum {
    LOGS_EFFECTS = COMMAND_WRITE | COMMAND_MAY_WRITE
};

#define ERROR_TEXT_LOADING "LOADING Redis is loading the dataset in memory"
#define ERROR_TEXT_OUT_OF_MEMORY "OOM command not allowed when used memory > 'maxmemory'."

// What probes send, and what clients and their libraries send before that.
static bool runs_while_loading(const struct command *command) {
    static const char *const names[] = {
        "ping",           "info",           "shutdown",       "auth",       "hello",
        "quit",           "select",         "command",        "config|get", "client|id",
        "client|getname", "client|setname", "client|setinfo", "client|capa"};
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        if (strcmp(names[index], command->row->name) == 0 ||
            (command->parent != NULL && strcmp(names[index], command->parent->row->name) == 0)) {
            return true;
        }
    }
    return false;
}

static enum admission_time prepare_while_loading(const struct admission *admission,
                                                 const struct client *client,
                                                 const struct command *command) {
    bool is_refused = command == NULL || (client_needs_authentication(client) &&
                                          (command->row->flags & COMMAND_NO_AUTH) == 0);
    return admission->conditions->readiness == READINESS_LOADING &&
                   (is_refused || runs_while_loading(command))
               ? ADMISSION_NOW
               : ADMISSION_LATER;
}

static uint32_t declared_flags(struct engine *engine, const struct command *command, size_t count,
                               const struct slice *arguments) {
    return scripting_declares_no_writes(engine, command, count, arguments)
               ? command->row->flags & ~(uint32_t)COMMAND_MAY_WRITE
               : command->row->flags;
}

// As session_flags_to_run. During a pause it is worth finding out which scripts cannot write.
static uint32_t flags_to_run(const struct admission *admission, const struct client *client,
                             const struct command *command) {
    const struct session *session = &client->session;
    uint32_t flags = session_flags_to_run(session, command);
    if ((flags & COMMAND_MAY_WRITE) == 0 || !conditions_is_paused(admission->conditions) ||
        client->clients->busy != NULL || client_is_blocked(client)) {
        return flags;
    }
    const struct argument_list *arguments = &client->request.arguments.list;
    flags = declared_flags(session->engine, command, arguments->count, arguments->items);
    for (size_t index = 0; index < session->transaction.count; index++) {
        const struct queued_command *queued = &session->transaction.commands[index];
        flags |= declared_flags(session->engine, queued->command, queued->count, queued->arguments);
    }
    return flags;
}

// Once its time is up, everything waits for the poll that lets the held requests go first.
static bool is_held_by_pause(const struct admission *admission, uint32_t flags) {
    return conditions_is_paused(admission->conditions) &&
           (admission->conditions->pause.everything ||
            conditions_pause_has_lapsed(admission->conditions) ||
            (flags & (LOGS_EFFECTS | COMMAND_FORWARDED)) != 0);
}

static bool is_barred_by_subscriptions(const struct client *client, uint32_t flags) {
    return client->subscriptions != NULL && client->session.reply.protocol == 2 &&
           (flags & COMMAND_WHILE_SUBSCRIBED) == 0;
}

static const char *find_routing_objection(const struct admission *admission,
                                          const struct call *call) {
    const struct cluster_port *cluster = admission->cluster;
    return cluster != NULL ? cluster->objection(cluster->context, call) : NULL;
}

// Such a request need not wait for a pause to end. One that the server's role refuses does, as a
// failover may yet be called off.
static bool will_be_refused(const struct admission *admission, struct client *client,
                            const struct command *command) {
    const struct argument_list *arguments = &client->request.arguments.list;
    struct call call = {.engine = client->session.engine,
                        .session = &client->session,
                        .database = client->session.database,
                        .command = (struct command *)command,
                        .count = arguments->count,
                        .arguments = arguments->items};
    return command == NULL || !command_accepts_count(command, arguments->count) ||
           is_barred_by_subscriptions(client, command->row->flags) ||
           user_check(client->user, command, arguments->count, arguments->items).denial !=
               DENIED_NOTHING ||
           find_routing_objection(admission, &call) != NULL;
}

static bool is_held_by_cluster(const struct admission *admission, const struct client *client,
                               const struct command *command) {
    const struct cluster_port *cluster = admission->cluster;
    return cluster != NULL && command != NULL &&
           cluster->holds_back(cluster->context, client, command);
}

static bool has_its_keys(const struct admission *admission, const struct client *client,
                         const struct command *command) {
    const struct argument_list *arguments = &client->request.arguments.list;
    const struct dict *moving = admission->conditions->moving_keys;
    return (moving == NULL ||
            !moving_keys_hold_request(moving, &client->session, command, arguments)) &&
           store_prepare_keys(admission->store, &client->session, command, arguments->count,
                              arguments->items);
}

static bool prepare_write(const struct admission *admission, struct client *client, size_t bytes) {
    struct store *store = admission->store;
    enum store_admission room = store_admit_write(store, bytes + client->session.transaction.bytes);
    if (room == STORE_REFUSED) {
        client->write_refusal = store_refusal(store);
    }
    return room != STORE_WAIT;
}

enum admission_time admission_prepare(const struct admission *admission, struct client *client,
                                      const struct command *command, size_t bytes) {
    if (!conditions_is_serving(admission->conditions)) {
        return prepare_while_loading(admission, client, command);
    }
    bool may_refuse = admission->conditions->is_replica ||
                      admission->settings->replication.min_replicas > 0 ||
                      admission->settings->replication.min_sync_replicas > 0;
    client->write_refusal =
        may_refuse ? admission->replication->write_refusal(admission->replication->context) : NULL;
    client->is_out_of_memory = false;
    if (client->clients->busy != NULL || client_needs_authentication(client)) {
        return ADMISSION_NOW;
    }
    uint32_t flags = flags_to_run(admission, client, command);
    if (is_held_by_pause(admission, flags)) {
        return will_be_refused(admission, client, command) ? ADMISSION_NOW : ADMISSION_LATER;
    }
    if (is_held_by_cluster(admission, client, command) ||
        !has_its_keys(admission, client, command) ||
        (client->tracker != NULL && tracking_holds_back(client))) {
        return ADMISSION_LATER;
    }
    bool writes = (flags & LOGS_EFFECTS) != 0 && client->write_refusal == NULL;
    if (writes && client->clients->waiting_writers > 0) {
        return ADMISSION_IN_LINE;
    }
    if (admission->settings->memory.limit > 0 && !admission->conditions->is_replica) {
        enum memory_state state = maxmemory_enforce(admission->maxmemory);
        if (state == MEMORY_BEING_FREED && (flags & (COMMAND_DENYOOM | COMMAND_MAY_WRITE)) != 0) {
            return ADMISSION_IN_LINE;
        }
        client->is_out_of_memory = state == MEMORY_FULL;
    }
    return !writes || prepare_write(admission, client, bytes) ? ADMISSION_NOW : ADMISSION_IN_LINE;
}

bool admission_prepare_for_primary(const struct admission *admission, struct client *client,
                                   const struct command *command, size_t bytes) {
    uint32_t flags = session_flags_to_run(&client->session, command);
    return client->clients->busy == NULL && !is_held_by_pause(admission, flags) &&
           has_its_keys(admission, client, command) &&
           ((flags & LOGS_EFFECTS) == 0 ||
            store_admit_write(admission->store, bytes + client->session.transaction.bytes) ==
                STORE_ADMITTED);
}

enum expiry_mode admission_expiry_mode(const struct admission *admission, const struct call *call) {
    const struct client *client = client_of(call);
    if (!conditions_hide_expired_keys(admission->conditions)) {
        return EXPIRY_DELETES;
    }
    if (client->role == ROLE_PRIMARY) {
        return EXPIRY_FOLLOWS;
    }
    bool may_write = (flags_to_run(admission, client, call->command) & LOGS_EFFECTS) != 0 &&
                     client->write_refusal == NULL;
    return may_write ? EXPIRY_DELETES : EXPIRY_HIDES;
}

bool admission_is_permitted(const struct client *client, int permission) {
    return permission == PERMITTED_ALWAYS ||
           (permission == PERMITTED_LOCALLY && client->endpoints.is_local);
}

// After a move that was cut short, `redis-cli --cluster fix` compares the two copies of a key.
static bool is_needed_by_cluster(const struct admission *admission, const struct command *command) {
    return admission->settings->cluster.is_enabled &&
           strcmp(command->row->name, "debug|digest-value") == 0;
}

static const char *find_access_objection(const struct admission *admission,
                                         const struct call *call) {
    const struct client *client = client_of(call);
    uint32_t flags = call->command->row->flags;
    if ((flags & COMMAND_PROTECTED) != 0 && !is_needed_by_cluster(admission, call->command) &&
        !admission_is_permitted(client, admission->settings->security.debug_command)) {
        return "ERR DEBUG command not allowed. Set enable-debug-command to yes or local in the "
               "configuration, and restart the server.";
    }
    if (call->parent == NULL && (flags & COMMAND_NO_AUTH) == 0 &&
        client_needs_authentication(client)) {
        return "NOAUTH Authentication required.";
    }
    return acl_objection(admission->acl, call);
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
static const char *find_state_objection(struct admission *admission, const struct call *call,
                                        uint32_t flags) {
    struct client *client = client_of(call);
    if (client->is_out_of_memory && needs_memory(call, flags)) {
        return ERROR_TEXT_OUT_OF_MEMORY;
    }
    if (is_barred_by_subscriptions(client, flags)) {
        (void)snprintf(admission->objection, sizeof admission->objection,
                       "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                       "QUIT / RESET are allowed in this context",
                       call->command->row->name);
        return admission->objection;
    }
    if (client->clients->busy != NULL && (call->command->row->flags & COMMAND_ALLOW_BUSY) == 0) {
        return admission_busy_error(client->clients->busy);
    }
    return NULL;
}

const char *admission_objection(struct admission *admission, const struct call *call) {
    uint32_t flags = call->command->row->flags;
    if (client_of(call)->role == ROLE_PRIMARY) {
        return NULL;
    }
    if ((flags & COMMAND_RUNS_QUEUE) != 0) {
        flags |= call->session->transaction.flags & (COMMAND_WRITE | COMMAND_DENYOOM);
    }
    const char *objection = find_access_objection(admission, call);
    if (objection == NULL && !conditions_is_serving(admission->conditions)) {
        return (flags & COMMAND_LOADING) == 0 ? ERROR_TEXT_LOADING : NULL;
    }
    if (objection == NULL && call->parent == NULL) {
        objection = find_routing_objection(admission, call);
        objection = objection != NULL ? objection : find_state_objection(admission, call, flags);
    }
    if (objection == NULL && (flags & COMMAND_WRITE) != 0) {
        objection = client_of(call)->write_refusal;
    }
    if (objection == NULL && call->parent != NULL) {
        objection = find_routing_objection(admission, call);
    }
    if (objection == NULL &&
        (admission->conditions->is_replica || admission->conditions->has_lost_data) &&
        (flags & COMMAND_STALE) == 0) {
        objection = admission->replication->stale_refusal(admission->replication->context);
    }
    return objection;
}
