// The sections of INFO about clients and their commands.
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "net/info/sections.h"
#include "net/serving/migration.h"
#include "net/serving/tracking.h"

void info_clients(const struct info_sources *sources, struct buffer *text) {
    size_t largest_input = 0;
    size_t largest_output = 0;
    size_t connected = 0;
    size_t blocked = 0;
    size_t timed = 0;
    LINK_EACH(link, &sources->clients->all) {
        const struct client *client = LINK_OWNER(link, struct client, in_all);
        largest_input = size_max(largest_input, client->input.capacity);
        largest_output = size_max(largest_output, client->session.reply.bytes.capacity);
        connected += client->role != ROLE_REPLICA && client->state != CLIENT_CLOSED;
        blocked += client->wait.type != NULL && client->state != CLIENT_CLOSED;
        timed += ev_is_active(&client->wait.timer) != 0;
    }
    info_count(text, "connected_clients", connected);
    info_number(text, "maxclients", sources->settings->clients.most);
    info_count(text, "client_recent_max_input_buffer", largest_input);
    info_count(text, "client_recent_max_output_buffer", largest_output);
    info_count(text, "blocked_clients", blocked);
    info_count(text, "clients_in_timeout_table", timed);
    info_count(text, "tracking_clients", tracking_counts(sources->clients->tracking).clients);
    info_count(text, "cluster_connections", cluster_usage(sources->cluster).connections);
}

static void describe_network(struct buffer *text, const struct statistics *statistics) {
    const struct counters *counters = &statistics->counters;
    struct rates rates = statistics_rates(statistics);
    info_count(text, "total_connections_received", counters->traffic.connections);
    info_count(text, "total_commands_processed", counters->commands);
    info_count(text, "instantaneous_ops_per_sec", (uint64_t)rates.commands);
    info_count(text, "total_net_input_bytes", counters->traffic.input_bytes);
    info_count(text, "total_net_output_bytes", counters->traffic.output_bytes);
    info_real(text, "instantaneous_input_kbps", rates.input_bytes / 1024);
    info_real(text, "instantaneous_output_kbps", rates.output_bytes / 1024);
    info_count(text, "rejected_connections", counters->traffic.rejected_connections);
    info_count(text, "total_error_replies", counters->error_replies);
    info_count(text, "total_reads_processed", counters->traffic.reads);
    info_count(text, "total_writes_processed", counters->traffic.writes);
    info_count(text, "client_query_buffer_limit_disconnections",
               counters->traffic.input_limit_drops);
    info_count(text, "client_output_buffer_limit_disconnections",
               counters->traffic.output_limit_drops);
    info_count(text, "reply_buffer_shrinks", counters->traffic.output_shrinks);
    info_count(text, "reply_buffer_expands", counters->traffic.output_expansions);
}

static void describe_memory_work(struct buffer *text, const struct info_sources *sources) {
    uint64_t time_over = (uint64_t)maxmemory_time_over(sources->maxmemory);
    struct store_status status = info_store_status(sources);
    info_count(text, "evicted_keys", sources->engine->statistics.evicted_keys);
    info_count(text, "evicted_clients", sources->statistics->counters.traffic.evictions);
    info_count(text, "total_eviction_exceeded_time",
               (sources->statistics->counters.over_limit_microseconds + time_over) / 1000);
    info_count(text, "current_eviction_exceeded_time", time_over / 1000);
    info_number(text, "latest_fork_usec", status.last_fork_microseconds);
    info_count(text, "total_forks", status.forks);
}

static void describe_replication(struct buffer *text, const struct statistics *statistics) {
    const struct counters *counters = &statistics->counters;
    struct rates rates = statistics_rates(statistics);
    info_count(text, "total_net_repl_input_bytes", counters->replication_input_bytes);
    info_count(text, "total_net_repl_output_bytes", counters->replication_output_bytes);
    info_real(text, "instantaneous_input_repl_kbps", rates.replication_input_bytes / 1024);
    info_real(text, "instantaneous_output_repl_kbps", rates.replication_output_bytes / 1024);
    info_count(text, "sync_full", counters->full_syncs);
    info_count(text, "sync_partial_ok", counters->partial_syncs);
    info_count(text, "sync_partial_err", counters->refused_partial_syncs);
    info_count(text, "unexpected_error_replies", counters->unexpected_errors);
    info_count(text, "sync_full_forced", counters->forced_full_syncs);
}

static void describe_tracking(struct buffer *text, const struct tracking *tracking) {
    struct tracking_counts counts = tracking_counts(tracking);
    info_count(text, "tracking_total_keys", counts.keys);
    info_count(text, "tracking_total_items", counts.items);
    info_count(text, "tracking_total_prefixes", counts.prefixes);
}

void info_stats(const struct info_sources *sources, struct buffer *text) {
    const struct engine_statistics *engine = &sources->engine->statistics;
    const struct counters *counters = &sources->statistics->counters;
    describe_network(text, sources->statistics);
    info_count(text, "expired_keys", engine->expired_keys);
    info_count(text, "expired_subkeys", engine->expired_fields);
    info_count(text, "expired_time_cap_reached_count", counters->expiry_slices_cut);
    info_count(text, "expire_cycle_cpu_milliseconds", counters->expiry_microseconds / 1000);
    info_real(text, "expired_stale_perc", engine->stale_percent);
    describe_memory_work(text, sources);
    info_count(text, "dump_payload_sanitizations", engine->validated_payloads);
    info_count(text, "dropped_deduplications", engine->dropped_deduplications);
    info_count(text, "keyspace_hits", engine->hits);
    info_count(text, "keyspace_misses", engine->misses);
    info_count(text, "pubsub_channels", topics_count(sources->topics, TOPIC_CHANNEL));
    info_count(text, "pubsub_patterns", topics_count(sources->topics, TOPIC_PATTERN));
    info_count(text, "pubsubshard_channels", topics_count(sources->topics, TOPIC_SHARD));
    describe_replication(text, sources->statistics);
    describe_tracking(text, sources->clients->tracking);
    info_count(text, "migrate_cached_sockets", migrator_has_connection(sources->migrator));
    info_zeros(text, (const char *[]){"slave_expires_tracked_keys", "active_defrag_hits",
                                      "active_defrag_misses", "active_defrag_key_hits",
                                      "active_defrag_key_misses", "total_active_defrag_time",
                                      "current_active_defrag_time", "io_threaded_reads_processed",
                                      "io_threaded_writes_processed", NULL});
}

void info_commandstats(const struct info_sources *sources, struct buffer *text) {
    for (size_t index = 0; index < command_table_count(sources->engine->commands); index++) {
        const struct command *command = command_table_at(sources->engine->commands, index);
        const struct command_statistics *figures = &sources->statistics->commands[index];
        if (figures->calls > 0 || command->rejected_calls > 0) {
            buffer_printf(text,
                          "cmdstat_%s:calls=%" PRIu64 ",usec=%" PRIu64
                          ",usec_per_call=%.2f,rejected_calls=%" PRIu64 ",failed_calls=%" PRIu64
                          "\r\n",
                          command->row->name, figures->calls, figures->microseconds,
                          (double)figures->microseconds / (double)size_max(figures->calls, 1),
                          command->rejected_calls, figures->failed_calls);
        }
    }
}

void info_errorstats(const struct info_sources *sources, struct buffer *text) {
    for (size_t index = 0; index < sources->statistics->error_code_count; index++) {
        const struct error_count *error = &sources->statistics->errors[index];
        buffer_printf(text, "errorstat_%s:count=%" PRIu64 "\r\n", error->code, error->count);
    }
}

void info_latencystats(const struct info_sources *sources, struct buffer *text) {
    const char *percentiles = sources->settings->monitoring.percentiles;
    for (size_t index = 0; index < command_table_count(sources->engine->commands); index++) {
        const struct histogram *histogram = sources->statistics->commands[index].histogram;
        if (histogram == NULL || percentiles[0] == '\0') {
            continue;
        }
        buffer_printf(text, "latency_percentiles_usec_%s",
                      command_table_at(sources->engine->commands, index)->row->name);
        for (char *cursor = (char *)percentiles, separator = ':'; *cursor != '\0';
             separator = ',') {
            double percent = strtod(cursor, &cursor);
            buffer_printf(text, "%cp%g=%" PRIu64 ".000", separator, percent,
                          histogram_percentile(histogram, percent));
        }
        buffer_printf(text, "\r\n");
    }
}
