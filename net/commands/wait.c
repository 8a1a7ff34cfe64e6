// WAIT and WAITAOF. Both cover the earlier writes of all clients, which spares each write the
// bookkeeping.
#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/replication/state.h"

struct awaited {
    const struct services *services;
    bool on_disk; // the command is WAITAOF
    int64_t offset;
    uint64_t lsn;
    int64_t replica_count;
    int64_t local_count;
};

static size_t count_replicas(const struct awaited *awaited) {
    return replicas_count_acknowledged(&awaited->services->replication->replicas, awaited->offset,
                                       awaited->on_disk);
}

static bool is_synced_here(const struct awaited *awaited) {
    return awaited->services->settings->append_only &&
           store_synced_lsn(awaited->services->store) >= awaited->lsn;
}

static bool is_confirmed(const struct awaited *awaited) {
    return (int64_t)count_replicas(awaited) >= awaited->replica_count &&
           (awaited->local_count == 0 || is_synced_here(awaited));
}

static void reply_confirmations(struct reply *reply, const struct awaited *awaited) {
    if (awaited->on_disk) {
        reply_array(reply, 2);
        reply_integer(reply, is_synced_here(awaited));
    }
    reply_count(reply, count_replicas(awaited));
}

static void reply_to_waiter(struct client *client) {
    reply_confirmations(&client->session.reply, client->wait.state);
}

// Also if CONFIG SET has turned `appendonly` off meanwhile.
static bool refuse_local_wait(struct reply *reply, const struct awaited *awaited) {
    bool refuses = awaited->local_count > 0 && !awaited->services->settings->append_only;
    if (refuses) {
        reply_error(reply,
                    "ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.");
    }
    return refuses;
}

static bool poll_confirmations(struct client *client) {
    if (is_confirmed(client->wait.state)) {
        reply_to_waiter(client);
        return true;
    }
    return refuse_local_wait(&client->session.reply, client->wait.state);
}

static void release_awaited(struct client *client) {
    struct awaited *awaited = client->wait.state;
    awaited->services->replication->replicas.waiting_clients--;
    memory_free(awaited);
}

static const struct wait_type wait_for_confirmations = {
    .poll = poll_confirmations, .time_out = reply_to_waiter, .release = release_awaited};

static void await(struct call *call, struct awaited *awaited, int64_t deadline) {
    const struct services *services = awaited->services;
    struct replicas *replicas = &services->replication->replicas;
    awaited->offset = services->replication->feed.written_offset;
    awaited->lsn = store_newest_lsn(services->store);
    if (is_confirmed(awaited) || call->parent != NULL) {
        reply_confirmations(call->reply, awaited);
        return;
    }
    if (awaited->local_count > 0) {
        store_request_sync(services->store);
    }
    replicas->wants_acknowledgements |= awaited->replica_count > 0;
    replicas->waiting_clients++;
    client_begin_wait(client_of(call), &wait_for_confirmations,
                      memory_duplicate(awaited, sizeof *awaited), deadline);
}

static void wait_command(struct call *call) {
    struct awaited awaited = {.services = services_of(call)};
    int64_t deadline = 0;
    if (awaited.services->conditions->is_replica) {
        call_fail(call, "ERR WAIT cannot be used with replica instances.");
    } else if (call_parse_integer(call, call->arguments[1], NULL, &awaited.replica_count) &&
               call_parse_timeout_milliseconds(call, call->arguments[2], &deadline)) {
        await(call, &awaited, deadline);
    }
}

static void waitaof_command(struct call *call) {
    struct awaited awaited = {.services = services_of(call), .on_disk = true};
    int64_t deadline = 0;
    if (!call_parse_range(call, call->arguments[1], 0, 1, NULL, &awaited.local_count) ||
        !call_parse_count(call, call->arguments[2], NULL, &awaited.replica_count) ||
        !call_parse_timeout_milliseconds(call, call->arguments[3], &deadline)) {
        return;
    }
    if (awaited.services->conditions->is_replica) {
        call_fail(call, "ERR WAITAOF cannot be used with replica instances.");
    } else if (!refuse_local_wait(call->reply, &awaited)) {
        await(call, &awaited, deadline);
    }
}

static const struct command_row rows[] = {
    {
        .name = "wait",
        .handler = wait_command,
        .arity = 3,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_CONNECTION,
        .syntax = "numreplicas timeout",
        .summary = "Waits until that many replicas have acknowledged all earlier writes.",
    },
    {
        .name = "waitaof",
        .handler = waitaof_command,
        .arity = 4,
        .flags = COMMAND_NOSCRIPT,
        .categories = CATEGORY_CONNECTION,
        .syntax = "numlocal numreplicas timeout",
        .summary =
            "Waits until all earlier writes are on the disk, here and on that many replicas.",
    },
};

const struct command_family wait_family = COMMAND_FAMILY("server", rows);
