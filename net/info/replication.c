// INFO replication. Sentinel reads a replica's fields only after the line with the role.
#include <inttypes.h>

#include "net/info/sections.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

static int64_t seconds_since(int64_t time) {
    return (clock_steady_milliseconds() - time) / 1000;
}

static void describe_sync(const struct upstream *upstream, struct buffer *text) {
    const struct handshake *handshake = &upstream->handshake;
    info_number(text, "master_sync_total_bytes", handshake->copy_length);
    info_number(text, "master_sync_read_bytes", handshake->copied);
    info_number(text, "master_sync_left_bytes",
                handshake->copy_length < 0 ? -1 : handshake->copy_length - handshake->copied);
    info_number(text, "master_sync_last_io_seconds_ago", seconds_since(upstream->heard_time));
}

static void describe_upstream(const struct upstream *upstream, struct buffer *text) {
    const struct replication_settings *settings = &upstream->host->settings->replication;
    const struct replication_position *position = &upstream->feed->position;
    bool is_up = upstream->phase == UPSTREAM_FOLLOWING;
    bool is_syncing = upstream->phase == UPSTREAM_RECEIVING || upstream->phase == UPSTREAM_LOADING;
    int64_t offset = position->known ? position->offset : 0;
    info_text(text, "master_host", upstream->address.host);
    info_number(text, "master_port", upstream->address.port);
    info_text(text, "master_link_status", is_up ? "up" : "down");
    info_number(text, "master_last_io_seconds_ago",
                is_up ? seconds_since(upstream->heard_time) : -1);
    info_count(text, "master_sync_in_progress", is_syncing);
    info_number(text, "slave_read_repl_offset",
                is_up && upstream->received_offset > offset ? upstream->received_offset : offset);
    info_number(text, "slave_repl_offset", offset);
    if (is_syncing) {
        describe_sync(upstream, text);
    }
    if (!is_up) {
        info_number(text, "master_link_down_since_seconds",
                    upstream->down_time < 0 ? -1 : seconds_since(upstream->down_time));
    }
    // Sentinel never promotes a replica with 0.
    info_number(text, "slave_priority",
                loss_guard_is_electable(upstream->loss_guard) ? settings->priority : 0);
    info_count(text, "slave_read_only", settings->read_only);
    info_count(text, "replica_announced", settings->is_announced);
}

static const char *state_of(const struct replica *replica) {
    if (replica->phase == REPLICA_AWAITING_COPY) {
        return "wait_bgsave";
    }
    return replica->phase == REPLICA_RECEIVING_COPY ? "send_bulk" : "online";
}

static void describe_replicas(const struct replicas *replicas, struct buffer *text) {
    const struct replication_settings *settings = &replicas->host->settings->replication;
    size_t index = 0;
    info_count(text, "connected_slaves", replicas->count);
    if (settings->min_replicas > 0 && settings->max_lag > 0) {
        info_count(text, "min_slaves_good_slaves", replicas_count_good(replicas));
    }
    LINK_EACH(link, &replicas->list) {
        const struct replica *replica = REPLICA_AT(link);
        buffer_printf(
            text, "slave%zu:ip=%s,port=%" PRId64 ",state=%s,offset=%" PRId64 ",lag=%" PRId64 "\r\n",
            index++, replica->address, replica->port, state_of(replica),
            replica_shown_offset(replica),
            replica->phase >= REPLICA_LOADING_COPY ? replica_lag(replica) : 0);
    }
}

static void describe_feed(const struct feed *feed, struct buffer *text) {
    info_text(text, "master_replid", replication_id_format(&feed->position.id).text);
    info_text(text, "master_replid2", replication_id_format(&feed->previous_id).text);
    info_number(text, "master_repl_offset", feed->position.offset);
    info_number(text, "second_repl_offset", feed->previous_limit);
    info_count(text, "repl_backlog_active", feed->position.known);
    info_number(text, "repl_backlog_size", feed->host->settings->replication.backlog_size);
    info_number(text, "repl_backlog_first_byte_offset",
                feed->position.known ? feed->backlog.start + 1 : 0);
    info_number(text, "repl_backlog_histlen", feed->backlog.end - feed->backlog.start);
}

static void describe_synchrony(const struct synchrony *synchrony, struct buffer *text) {
    const struct replication_host *host = synchrony->host;
    if (host->settings->replication.min_sync_replicas > 0 || host->conditions->has_lost_data) {
        info_number(text, "min_sync_replicas", host->settings->replication.min_sync_replicas);
        info_count(text, "sync_replicas",
                   host->conditions->is_replica ? 0 : synchrony_count_replicas(synchrony));
        info_count(text, "sync_waiting", store_unconfirmed_lsn(host->store) != 0);
        info_number(text, "sync_stall_milliseconds", synchrony_stall(synchrony));
        info_count(text, "sync_data_lost", host->conditions->has_lost_data);
    }
}

// While the data is being loaded there is no link yet, in either direction.
static void describe_plan(const struct primary_address *primary, struct buffer *text) {
    if (primary->host[0] != '\0') {
        info_text(text, "master_host", primary->host);
        info_number(text, "master_port", primary->port);
        info_text(text, "master_link_status", "down");
        info_number(text, "master_link_down_since_seconds", -1);
        info_number(text, "slave_priority", 0);
    }
    info_count(text, "connected_slaves", 0);
}

void info_replication(const struct info_sources *sources, struct buffer *text) {
    const struct replication *replication = sources->replication;
    info_text(text, "role", sources->conditions->is_replica ? "slave" : "master");
    if (replication == NULL) {
        describe_plan(&sources->settings->replication.primary, text);
        return;
    }
    if (sources->conditions->is_replica) {
        describe_upstream(&replication->upstream, text);
    }
    describe_replicas(&replication->replicas, text);
    describe_synchrony(&replication->synchrony, text);
    info_text(text, "master_failover_state", failover_phase_name(&replication->failover));
    describe_feed(&replication->feed, text);
}
