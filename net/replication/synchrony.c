#include "net/replication/synchrony.h"

#include <inttypes.h>

#include "storage/system/clock.h"

enum {
    // Milliseconds.
    SAVE_PERIOD = 100,
    SWEEP_PERIOD = 1000,
    LONG_STALL = 5000,
};

static size_t required_count(const struct synchrony *synchrony) {
    const struct replication_host *host = synchrony->host;
    return host->conditions->is_unassigned ? 0
                                           : (size_t)host->settings->replication.min_sync_replicas;
}

static bool is_in_force(const struct synchrony *synchrony) {
    return required_count(synchrony) > 0 && !synchrony->host->conditions->is_replica;
}

static bool has_waiting_units(const struct synchrony *synchrony) {
    return store_unconfirmed_lsn(synchrony->host->store) != 0;
}

static size_t count_synced(const struct synchrony *synchrony, int64_t offset) {
    size_t count = 0;
    LINK_EACH(link, &synchrony->replicas->list) {
        const struct replica *replica = REPLICA_AT(link);
        count +=
            replica->can_confirm && replica_is_online(replica) && replica->synced_offset >= offset;
    }
    return count;
}

size_t synchrony_count_replicas(const struct synchrony *synchrony) {
    return count_synced(synchrony, synchrony->inherited_offset);
}

bool synchrony_lacks_replicas(const struct synchrony *synchrony) {
    return is_in_force(synchrony) &&
           synchrony_count_replicas(synchrony) < required_count(synchrony);
}

bool synchrony_expects_confirmation(const struct synchrony *synchrony) {
    return is_in_force(synchrony) && has_waiting_units(synchrony) &&
           !synchrony_lacks_replicas(synchrony);
}

int64_t synchrony_stall(const struct synchrony *synchrony) {
    return has_waiting_units(synchrony) ? clock_steady_milliseconds() - synchrony->moving_time : 0;
}

static bool has_newer_link(const struct synchrony *synchrony, const struct replica *replica) {
    for (struct link *link = replica->in_list.next; link != &synchrony->replicas->list;
         link = link->next) {
        const struct replica *other = REPLICA_AT(link);
        if (replica->port != 0 && other->port == replica->port &&
            strcmp(other->address, replica->address) == 0) {
            return true;
        }
    }
    return false;
}

// The byte at the new `fresh_offset` is not made yet, so only a link that lives on will report it.
static void review_replicas(struct synchrony *synchrony) {
    LINK_EACH(link, &synchrony->replicas->list) {
        struct replica *replica = REPLICA_AT(link);
        bool can_confirm = replica->reports_syncs && !has_newer_link(synchrony, replica);
        if (can_confirm && !replica->can_confirm) {
            synchrony->fresh_offset = synchrony->feed->position.offset + 1;
            synchrony->wants_syncs = true;
        }
        replica->can_confirm = can_confirm;
    }
}

// The highest offset that enough replicas have synced, or -1.
static int64_t find_synced_offset(const struct synchrony *synchrony) {
    size_t required = required_count(synchrony);
    int64_t highest = -1;
    LINK_EACH(link, &synchrony->replicas->list) {
        int64_t offset = REPLICA_AT(link)->synced_offset;
        if (offset > highest && count_synced(synchrony, offset) >= required) {
            highest = offset;
        }
    }
    return required == 1 || highest >= synchrony->fresh_offset ? highest : -1;
}

static void let_clients_go_on(struct synchrony *synchrony) {
    synchrony->moving_time = clock_steady_milliseconds();
    output_release(synchrony->host->clients);
    events_wake(synchrony->host->events);
}

static void confirm(struct synchrony *synchrony) {
    struct gate reach = {find_synced_offset(synchrony), UINT64_MAX};
    struct gate passed = gates_pass(&synchrony->gates, reach, synchrony->confirmed);
    if (passed.lsn > synchrony->confirmed.lsn) {
        synchrony->confirmed = passed;
        store_confirm(synchrony->host->store, passed.lsn);
        let_clients_go_on(synchrony);
    }
}

static void end_hold(struct synchrony *synchrony) {
    if (store_is_holding(synchrony->host->store)) {
        store_end_hold(synchrony->host->store);
        synchrony->gates.count = 0;
        synchrony->confirmed = (struct gate){0};
        let_clients_go_on(synchrony);
    }
}

static void report_lack(const struct synchrony *synchrony, bool lacks_replicas) {
    struct conditions *conditions = synchrony->host->conditions;
    if (lacks_replicas != conditions->lacks_replicas && is_in_force(synchrony) &&
        !conditions->stopping) {
        logger_printf(&synchrony->host->logger, lacks_replicas ? LEVEL_WARNING : LEVEL_NOTICE,
                      "%s writes: min-sync-replicas is %zu, and the replicas that sync are %zu",
                      lacks_replicas ? "Refusing" : "Taking", required_count(synchrony),
                      synchrony_count_replicas(synchrony));
    }
    conditions->lacks_replicas = lacks_replicas;
}

void synchrony_update(struct synchrony *synchrony) {
    struct store *store = synchrony->host->store;
    if (is_in_force(synchrony)) {
        if (!store_is_holding(store)) {
            store_begin_hold(store);
            synchrony->moving_time = clock_steady_milliseconds();
            synchrony->wants_syncs = true;
        }
        review_replicas(synchrony);
        confirm(synchrony);
    } else if (required_count(synchrony) == 0) {
        end_hold(synchrony);
    }
    report_lack(synchrony, synchrony_lacks_replicas(synchrony));
}

// Closes the clients whose output waits for a confirmation, and whose state is at least `state`.
static void close_waiting_clients(const struct synchrony *synchrony, enum client_state state,
                                  const char *reason) {
    const struct replication_host *host = synchrony->host;
    size_t count = 0;
    if (!has_waiting_units(synchrony)) {
        return;
    }
    LINK_EACH(link, &host->clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client->state >= state && client->state != CLIENT_CLOSED &&
            output_awaited_lsn(client) > store_released_lsn(host->store)) {
            client_close(client);
            count++;
        }
    }
    if (count > 0) {
        logger_printf(&host->logger, LEVEL_WARNING,
                      "Closing the connections that wait for synchronous replicas (%zu), as %s",
                      count, reason);
    }
}

// A client that has given up looks like one that has only ended its input. In a long outage they
// would use up maxclients, and then no replica could come back.
void synchrony_poll(struct synchrony *synchrony) {
    synchrony_update(synchrony);
    if (!store_is_holding(synchrony->host->store)) {
        return;
    }
    int64_t now = clock_steady_milliseconds();
    if (now - synchrony->save_time >= SAVE_PERIOD) {
        synchrony->save_time = now;
        store_save_confirmation(synchrony->host->store);
    }
    if (now - synchrony->sweep_time >= SWEEP_PERIOD &&
        (synchrony->host->conditions->lacks_replicas || synchrony_stall(synchrony) >= LONG_STALL)) {
        synchrony->sweep_time = now;
        close_waiting_clients(synchrony, CLIENT_FINISHING, "their clients have hung up");
    }
}

static void add_gate(struct synchrony *synchrony) {
    const struct store *store = synchrony->host->store;
    if (store_unconfirmed_lsn(store) <= gates_last(&synchrony->gates, synchrony->confirmed).lsn) {
        return;
    }
    if (synchrony->gates.count == 0) {
        synchrony->moving_time = clock_steady_milliseconds();
    }
    gates_add(&synchrony->gates,
              (struct gate){synchrony->feed->position.offset, store_newest_lsn(store)});
    synchrony->wants_syncs = true;
}

// Pings and messages are in no unit. With their offset in the log before they leave, no replica is
// ever ahead of this server's log, and one that is proves that the log has lost its end.
void synchrony_end_turn(struct synchrony *synchrony) {
    const struct replication_host *host = synchrony->host;
    if (!is_in_force(synchrony)) {
        return;
    }
    add_gate(synchrony);
    if (host->clients->busy != NULL || !synchrony->feed->position.known) {
        return;
    }
    if (synchrony->wants_syncs && synchrony->replicas->count > 0) {
        synchrony->wants_syncs = false;
        feed_ask_for_syncs(synchrony->feed);
    }
    if (store_admit_write(host->store, 0) != STORE_REFUSED) {
        store_record_position(host->store);
    }
}

// What a replica has is what its readers could see already, so a promotion hides nothing.
void synchrony_note_promotion(struct synchrony *synchrony) {
    synchrony->inherited_offset = synchrony->feed->position.offset;
    synchrony->fresh_offset = 0;
    synchrony_update(synchrony);
}

// The hold stays, as the new primary may lack those units too.
void synchrony_note_demotion(struct synchrony *synchrony) {
    close_waiting_clients(synchrony, CLIENT_OPEN, "this server is no longer the primary");
    synchrony_update(synchrony);
}

void synchrony_note_following(struct synchrony *synchrony) {
    close_waiting_clients(synchrony, CLIENT_OPEN, "the data is another primary's now");
    end_hold(synchrony);
}

void synchrony_init(struct synchrony *synchrony, struct replicas *replicas) {
    const struct replication_host *host = replicas->host;
    *synchrony = (struct synchrony){.host = host,
                                    .feed = replicas->feed,
                                    .replicas = replicas,
                                    .inherited_offset = replicas->feed->position.offset,
                                    .moving_time = clock_steady_milliseconds()};
    if (is_in_force(synchrony)) {
        store_resume_hold(host->store);
        add_gate(synchrony);
        synchrony_update(synchrony);
    }
}
