#include "net/serving/migration.h"

#include <assert.h>

#include "engine/base/memory.h"
#include "storage/store.h"
#include "storage/store_hold.h"

enum {
    IDLE_MICROSECONDS = 10 * 1000 * 1000 // for which the connection is kept
};

enum stage {
    STAGE_SYNCING,
    STAGE_SENDING,
    STAGE_DELETING,
};

struct migration {
    enum stage stage;
    struct migrator *migrator;
    struct client *client; // NULL once it has gone; the move goes on
    uint64_t lsn;          // of the newest unit when the keys were frozen
    bool was_on_replica;   // a writable one
    struct consignment consignment;
    struct worker sender;
    bool has_succeeded;
    struct error error;
};

static void reply_outcome(struct reply *reply, bool ok, const struct error *error) {
    if (ok) {
        reply_ok(reply);
    } else if (error->kind == ERROR_SYSTEM) {
        reply_error(reply, "IOERR %s", error->message);
    } else if (error->kind == ERROR_CANCELLED) {
        reply_error(reply, "%s", error->message);
    } else {
        reply_error(reply, "ERR Target instance replied with error: %s", error->message);
    }
}

static void forget_client(struct client *client) {
    struct migration *migration = client->wait.state;
    migration->client = NULL;
}

static const struct wait_type wait_for_migration = {.release = forget_client};

static void destroy(struct migrator *migrator) {
    consignment_release(&migrator->current->consignment);
    memory_free(migrator->current);
    migrator->current = NULL;
    migrator->conditions->moving_keys = NULL;
    migrator->last_use = migrator->clients->events->now;
}

static void finish(struct migration *migration) {
    struct client *client = migration->client;
    if (client != NULL) {
        reply_outcome(&client->session.reply, migration->has_succeeded, &migration->error);
        client_end_wait(client);
    }
    destroy(migration->migrator);
}

// `refusal` is a whole error reply.
static void give_up(struct migration *migration, const char *refusal) {
    migration->has_succeeded = error_set(&migration->error, ERROR_CANCELLED, "%s", refusal);
    finish(migration);
}

static bool send_keys(void *context, struct error *error) {
    struct migration *migration = context;
    return consignment_send(&migration->consignment, &migration->migrator->courier,
                            &migration->sender, error);
}

static void send_once_synced(struct migration *migration) {
    const struct clients *clients = migration->migrator->clients;
    if (store_synced_lsn(clients->store) < migration->lsn ||
        store_released_lsn(clients->store) < migration->lsn) {
        return;
    }
    struct waker waker = events_waker(clients->events);
    if (!consignment_pack(&migration->consignment)) {
        migration->has_succeeded = true; // they have expired meanwhile
        finish(migration);
    } else if (worker_start(&migration->sender, "migrate", send_keys, migration, &waker,
                            &migration->error)) {
        migration->stage = STAGE_SENDING;
    } else {
        finish(migration);
    }
}

static void delete_once_admitted(struct migration *migration) {
    const struct migrator *migrator = migration->migrator;
    struct store *store = migrator->clients->store;
    size_t bytes = consignment_deletion_size(&migration->consignment);
    if (bytes > 0) {
        enum store_admission room = conditions_is_paused(migrator->conditions)
                                        ? STORE_WAIT
                                        : store_admit_write(store, bytes);
        if (room == STORE_REFUSED) {
            give_up(migration, store_refusal(store));
        }
        if (room != STORE_ADMITTED) {
            return;
        }
        consignment_delete(&migration->consignment);
        engine_commit(migrator->clients->engine);
    }
    finish(migration);
}

static void advance(struct migration *migration) {
    if (migration->stage == STAGE_SENDING) {
        if (!worker_has_ended(&migration->sender)) {
            return;
        }
        migration->has_succeeded = worker_collect(&migration->sender, &migration->error);
        migration->stage = STAGE_DELETING;
    }
    // Its new primary decides what this server holds.
    if (migration->migrator->conditions->is_replica && !migration->was_on_replica) {
        give_up(migration, "READONLY This server has become a replica, and has kept the keys.");
    } else if (migration->stage == STAGE_SYNCING) {
        send_once_synced(migration);
    } else {
        delete_once_admitted(migration);
    }
}

void migrator_poll(struct migrator *migrator) {
    if (migrator->current != NULL) {
        advance(migrator->current);
    } else if (migrator->clients->events->now - migrator->last_use > IDLE_MICROSECONDS) {
        courier_hang_up(&migrator->courier);
    }
}

// Outside a cluster a unit may send what it has written itself, and waits here for the units before
// it. A node of a cluster must go on answering the bus, and a primary must hear its synchronous
// replicas, so there the client has to ask again.
static bool is_safe_to_send_now(const struct migrator *migrator, struct call *call) {
    struct store *store = migrator->clients->store;
    struct error error;
    uint64_t lsn = store_peek_dependency(store);
    if (!migrator->settings->cluster.is_enabled && !store_is_holding(store)) {
        if (!store_await_release(store, &error)) {
            call_reply_outcome(call, false, &error);
            return false;
        }
        lsn = lsn < store_newest_lsn(store) ? lsn : store_newest_lsn(store);
    }
    return store_released_lsn(store) >= lsn ||
           call_fail(call, "TRYAGAIN A write is not synced yet. Send MIGRATE outside the "
                           "transaction or script, where it can wait for that.");
}

static void move_at_once(struct migration *migration, struct call *call) {
    struct consignment *consignment = &migration->consignment;
    if (consignment_pack(consignment) && is_safe_to_send_now(migration->migrator, call)) {
        bool ok =
            consignment_send(consignment, &migration->migrator->courier, NULL, &migration->error);
        consignment_delete(consignment);
        reply_outcome(call->reply, ok, &migration->error);
    }
    destroy(migration->migrator);
}

static bool has_any_key(struct call *call, const struct migration_order *order) {
    bool found = false;
    for (size_t index = 0; index < order->key_count; index++) {
        found |= database_read(call->database, order->keys[index]) != NULL;
    }
    return found;
}

void migrator_start(struct migrator *migrator, struct call *call,
                    const struct migration_order *order) {
    const struct settings *settings = migrator->settings;
    struct clients *clients = migrator->clients;
    assert(migrator->current == NULL); // moving_keys.c holds back whatever could get here
    if (!has_any_key(call, order)) {
        reply_status(call->reply, "NOKEY");
        return;
    }
    struct migration *migration = migrator->current = memory_allocate(sizeof *migration);
    *migration = (struct migration){.migrator = migrator,
                                    .was_on_replica = migrator->conditions->is_replica,
                                    .lsn = store_newest_lsn(clients->store)};
    struct route route = {settings->network.source_address,
                          settings->tls.for_cluster ? migrator->tls : NULL, clients->logger};
    consignment_init(&migration->consignment, call->database, order, &route);
    if (call->parent != NULL) {
        move_at_once(migration, call);
        return;
    }
    migrator->conditions->moving_keys = &migration->consignment.names;
    migration->client = client_of(call);
    client_begin_wait(migration->client, &wait_for_migration, migration, 0);
    store_request_sync(clients->store);
    events_wake(clients->events);
}

bool migrator_has_connection(const struct migrator *migrator) {
    return migrator->current != NULL || courier_is_connected(&migrator->courier);
}

void migrator_release(struct migrator *migrator) {
    struct migration *migration = migrator->current;
    if (migration != NULL) {
        if (migration->sender.started) {
            worker_cancel(&migration->sender);
            (void)worker_collect(&migration->sender, &migration->error);
        }
        destroy(migrator);
    }
    courier_hang_up(&migrator->courier);
}
