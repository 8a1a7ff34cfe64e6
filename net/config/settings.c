#include "net/config/settings.h"

void settings_init(struct settings *settings) {
    *settings = (struct settings){
        .network = {.bind = "127.0.0.1 -::1", .port = 6379, .backlog = 511},
        .tls = {.client_authentication = TLS_AUTH_YES,
                .caches_sessions = true,
                .session_cache_size = 20480,
                .session_lifetime = 300},
        .clients = {.most = 10000,
                    .keepalive = 300,
                    .handshake_timeout = 10000,
                    .input_limit = MEGABYTES(1024),
                    .most_tracked_keys = 1000000,
                    .reported_version = COMPATIBLE_REDIS_VERSION,
                    .output_limits = {[CLASS_REPLICA] = {MEGABYTES(256), MEGABYTES(64), 60},
                                      [CLASS_PUBSUB] = {MEGABYTES(32), MEGABYTES(8), 60}}},
        .security = {.protected_mode = true, .acl_log_length = 128},
        .process = {.log_level = LEVEL_NOTICE, .syslog_name = "holdfast", .syslog_facility = 1},
        .memory = {.policy = EVICT_NOTHING, .samples = 5},
        .monitoring = {.slow_microseconds = 10000,
                       .slowlog_length = 128,
                       .tracks_latency = true,
                       .percentiles = "50 99 99.9"},
        .replication = {.read_only = true,
                        .serves_stale_data = true,
                        .is_announced = true,
                        .priority = 100,
                        .timeout = 60,
                        .ping_period = 10,
                        .backlog_size = MEGABYTES(1),
                        .backlog_lifetime = 3600,
                        .max_lag = 10},
        .cluster = {.file = "nodes.conf",
                    .node_timeout = 15000,
                    .requires_full_coverage = true,
                    .allows_shard_channels_when_down = true,
                    .validity_factor = 10,
                    .allows_replica_migration = true,
                    .migration_barrier = 1},
        .busy_threshold = 5000,
        .store = store_settings_default(),
        .engine = engine_settings_default(),
        .directory = ".",
        .dump_name = "dump.rdb",
        .aof_name = "appendonly.aof",
        .aof_directory = "appendonlydir",
        .append_only = true,
        .sync_policy = SYNC_ALWAYS,
    };
}

struct store_settings settings_for_store(const struct settings *settings) {
    struct store_settings store = settings->store;
    store.directory = settings->directory;
    store.dump_name = settings->dump_name;
    store.aof_name = settings->aof_name;
    store.aof_directory = settings->aof_directory;
    store.import_from = settings->import_from;
    store.prefer_aof = settings->append_only;
    store.memory_only = !settings->append_only && settings->save_was_emptied;
    store.eager_load = settings->eager_load;
    store.max_memory = settings->memory.limit;
    store.sync_policy =
        settings->append_only ? (enum sync_policy)settings->sync_policy : SYNC_NEVER;
    // A replica must never have what a power cut could take from its primary.
    if (settings->replication.min_sync_replicas > 0) {
        store.sync_policy = SYNC_ALWAYS;
    }
    return store;
}

struct engine_settings settings_for_engine(const struct settings *settings) {
    struct engine_settings engine = settings->engine;
    engine.usage.by_frequency = eviction_uses_frequency(settings->memory.policy);
    return engine;
}
