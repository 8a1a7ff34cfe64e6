#include "net/replication/loss_guard.h"

#include <inttypes.h>

#include "net/config/types.h"

static bool is_wanted(const struct loss_guard *guard) {
    return guard->host->settings->replication.min_sync_replicas > 0;
}

static void arm(struct loss_guard *guard) {
    const struct replication_position *position = &guard->feed->position;
    guard->is_armed = true;
    guard->is_accepted = false;
    guard->began_without_history = !position->known;
    guard->start_offset = position->known ? position->offset : 0;
}

void loss_guard_init(struct loss_guard *guard, const struct replication_host *host,
                     const struct feed *feed) {
    *guard = (struct loss_guard){.host = host, .feed = feed, .source = *host->primary};
    arm(guard);
}

// Replicas that were empty vouch for nothing, so a server without a history stays on guard.
void loss_guard_poll(struct loss_guard *guard, bool has_its_replicas) {
    guard->is_accepted |= has_its_replicas;
    if (!is_wanted(guard) || (guard->is_accepted && !guard->began_without_history)) {
        guard->is_armed = false;
    }
}

void loss_guard_note_promotion(struct loss_guard *guard) {
    arm(guard);
    guard->is_armed = !loss_guard_is_electable(guard);
    guard->awaits_first_copy = false;
}

void loss_guard_note_reelection(struct loss_guard *guard) {
    guard->is_armed &= !guard->is_accepted;
}

void loss_guard_note_copy(struct loss_guard *guard) {
    guard->awaits_first_copy |=
        is_wanted(guard) && !primary_address_equal(guard->host->primary, &guard->source);
}

void loss_guard_note_following(struct loss_guard *guard) {
    guard->source = *guard->host->primary;
    guard->awaits_first_copy = false;
    guard->has_followed = true;
    guard->host->conditions->has_lost_data = false;
}

void loss_guard_waive(struct loss_guard *guard) {
    guard->is_armed = false;
    guard->host->conditions->has_lost_data = false;
    logger_printf(&guard->host->logger, LEVEL_WARNING,
                  "RESEED: replicas will be overwritten, whatever data they have");
}

static void report(const struct loss_guard *guard, const struct replication_position *position,
                   const char *address, int64_t port) {
    logger_printf(&guard->host->logger, LEVEL_WARNING,
                  "Replica %s:%" PRId64 " has the stream up to offset %" PRId64 ", but this server "
                  "began at %" PRId64 ", so it has lost data. It overwrites no replica and serves "
                  "no data. Promote a replica, or send RESEED here to discard the replicas' data",
                  address, port, position->offset, guard->start_offset);
}

const char *loss_guard_objection(struct loss_guard *guard,
                                 const struct replication_position *position, const char *address,
                                 int64_t port) {
    struct conditions *conditions = guard->host->conditions;
    const struct replication_position *own = &guard->feed->position;
    if (!is_wanted(guard) || !position->known) {
        return NULL;
    }
    if (replication_id_equal(&position->id, &own->id)) {
        return conditions->is_replica && position->offset > own->offset
                   ? "NOMASTERLINK Can't SYNC a replica that is ahead of me"
                   : NULL;
    }
    if (conditions->is_replica || !guard->is_armed || position->offset <= guard->start_offset ||
        store_has_left_history(guard->host->store, &position->id)) {
        return NULL;
    }
    // In a cluster, replicas move from one primary's data to another's as a matter of course.
    if (guard->host->settings->cluster.is_enabled &&
        !replication_id_equal(&position->id, &guard->feed->previous_id)) {
        return NULL;
    }
    if (guard->is_accepted) {
        return "DATALOST This primary began empty, and does not overwrite a server that has data "
               "of another history. Empty that server's folder, or send RESEED to this one.";
    }
    report(guard, position, address, port);
    conditions->has_lost_data = true;
    return ERROR_TEXT_DATA_LOST;
}

bool loss_guard_is_electable(const struct loss_guard *guard) {
    return !guard->host->conditions->has_lost_data && !guard->awaits_first_copy &&
           (guard->has_followed || guard->feed->position.known);
}
