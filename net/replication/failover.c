#include "net/replication/failover.h"

#include <inttypes.h>

#include "net/config/types.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

static struct primary_address address_of(const struct replica *replica) {
    struct primary_address address = {.port = replica->port};
    memcpy(address.host, replica->address, sizeof address.host);
    return address;
}

// One that came with SYNC acknowledges nothing, and one without a port cannot be called.
static bool may_be(const struct replica *replica, const struct primary_address *target) {
    struct primary_address address = address_of(replica);
    return replica->knows_offsets && replica->port != 0 &&
           (target->host[0] == '\0' || primary_address_equal(&address, target));
}

const struct replica *failover_find_replica(const struct replication *replication,
                                            const struct primary_address *address) {
    LINK_EACH(link, &replication->replicas.list) {
        if (may_be(REPLICA_AT(link), address)) {
            return REPLICA_AT(link);
        }
    }
    return NULL;
}

static const struct replica *find_successor(const struct replication *replication) {
    const struct feed *feed = &replication->feed;
    LINK_EACH(link, &replication->replicas.list) {
        const struct replica *replica = REPLICA_AT(link);
        if (may_be(replica, &replication->failover.plan.target) && replica_is_online(replica) &&
            replica_has_all(replica, feed, feed->written_offset)) {
            return replica;
        }
    }
    return NULL;
}

void failover_begin(struct replication *replication, const struct failover_plan *plan) {
    const struct replication_host *host = &replication->host;
    replication->failover =
        (struct failover){FAILOVER_AWAITING_REPLICA, *plan, clock_steady_milliseconds()};
    replication->replicas.wants_acknowledgements = true;
    host->conditions->is_failing_over = true;
    logger_printf(&host->logger, LEVEL_NOTICE, "Failover: holding writes until a replica has all");
    events_wake(host->events);
}

static void end(struct replication *replication) {
    struct conditions *conditions = replication->host.conditions;
    replication->failover.phase = FAILOVER_NONE;
    replication->upstream.handover = HANDOVER_NONE;
    conditions->is_failing_over = false;
    // As a pause that has just lapsed, it lets the held requests go first.
    if (conditions->pause.until == 0) {
        conditions->pause.until = 1;
    }
    events_wake(replication->host.events);
}

void failover_abort(struct replication *replication, const char *reason) {
    logger_printf(&replication->host.logger, LEVEL_WARNING, "Failover: aborted, as %s", reason);
    *replication->host.primary = (struct primary_address){0};
    replication->port.role_is_outdated = true;
    end(replication);
}

static void hand_over(struct replication *replication, struct primary_address successor) {
    logger_printf(&replication->host.logger, LEVEL_NOTICE,
                  "Failover: asking %s:%" PRId64 " to take over", successor.host, successor.port);
    *replication->host.primary = successor;
    replication->port.role_is_outdated = true;
    replication->failover.phase = FAILOVER_HANDING_OVER;
    replication->upstream.handover = HANDOVER_WANTED;
}

static void await_replica(struct replication *replication) {
    const struct failover *failover = &replication->failover;
    const struct failover_plan *plan = &failover->plan;
    const struct replica *successor = find_successor(replication);
    bool is_late =
        plan->timeout > 0 && clock_steady_milliseconds() - failover->start_time >= plan->timeout;
    // The demotion would close the clients that are about to be answered.
    if (successor != NULL && !synchrony_expects_confirmation(&replication->synchrony)) {
        hand_over(replication, address_of(successor));
    } else if (is_late && plan->is_forced) {
        logger_printf(&replication->host.logger, LEVEL_WARNING,
                      "Failover: forced, so the writes that the target lacks will be lost");
        hand_over(replication, plan->target);
    } else if (is_late) {
        failover_abort(replication, "no replica has caught up in time");
    }
}

void failover_poll(struct replication *replication) {
    if (replication->failover.phase == FAILOVER_NONE) {
        return;
    }
    if (replication->failover.phase == FAILOVER_AWAITING_REPLICA) {
        await_replica(replication);
    } else if (replication->upstream.handover == HANDOVER_DONE) {
        logger_printf(&replication->host.logger, LEVEL_NOTICE, "Failover: done");
        end(replication);
    } else if (replication->upstream.handover == HANDOVER_FAILED) {
        failover_abort(replication, "the target has not taken over");
    }
    replication_take_role(replication);
}

const char *failover_phase_name(const struct failover *failover) {
    static const char *const names[] = {
        [FAILOVER_NONE] = "no-failover",
        [FAILOVER_AWAITING_REPLICA] = "waiting-for-sync",
        [FAILOVER_HANDING_OVER] = "failover-in-progress",
    };
    return names[failover->phase];
}
