// The values of all settings. It holds no pointers, so a change is tried on a copy. table.c has the
// name, the type and the meaning of each.
#pragma once

#include "engine/keyspace/eviction.h"
#include "net/process/settings.h"
#include "storage/store.h"
#include "storage/system/file.h"

enum {
    HOST_TEXT_SIZE = 256,
    CLUSTER_ADDRESS_TEXT_SIZE = 46, // as in the messages of the cluster bus
    CIPHER_LIST_SIZE = 4096,
    MAX_INERT_SETTINGS = 160,
    INERT_TEXT_SIZE = 256,
    VERSION_TEXT_SIZE = 16,
};

// The version of Redis whose behaviour clients can expect.
#define COMPATIBLE_REDIS_VERSION "7.0.15"

enum client_class {
    CLASS_NORMAL,
    CLASS_REPLICA,
    CLASS_PUBSUB,
    CLASS_COUNT, // of those that have output limits
    CLASS_PRIMARY = CLASS_COUNT,
};

// 0 is no limit.
struct output_limit {
    int64_t hard;
    int64_t soft;
    int64_t soft_seconds;
};

enum permission {
    PERMITTED_NEVER,
    PERMITTED_ALWAYS,
    PERMITTED_LOCALLY,
};

// Beside the bits of enum event_class.
enum notification_channel {
    NOTIFY_KEYSPACE = 1 << 16,
    NOTIFY_KEYEVENT = 1 << 17,
};

// Any bytes; none for no password.
struct password {
    size_t length;
    char bytes[SETTING_TEXT_SIZE];
};

static inline struct slice password_slice(const struct password *password) {
    return slice_of(password->bytes, password->length);
}

struct network_settings {
    char bind[SETTING_TEXT_SIZE];
    int64_t port;
    int64_t tls_port;
    char source_address[HOST_TEXT_SIZE];
    int64_t backlog;
    char socket_path[SETTING_TEXT_SIZE];
    int64_t socket_permissions;
};

enum tls_authentication {
    TLS_AUTH_NO,
    TLS_AUTH_YES,
    TLS_AUTH_OPTIONAL,
};

struct tls_identity {
    char certificate_file[PATH_MAX];
    char key_file[PATH_MAX];
    char passphrase[SETTING_TEXT_SIZE];
};

struct tls_settings {
    struct tls_identity server;
    struct tls_identity client;
    char authority_file[PATH_MAX];
    char authority_directory[PATH_MAX];
    char dh_parameters_file[PATH_MAX];
    int client_authentication; // an enum tls_authentication
    bool for_replication;
    bool for_cluster;
    char protocols[SETTING_TEXT_SIZE];
    char ciphers[CIPHER_LIST_SIZE];
    char cipher_suites[CIPHER_LIST_SIZE];
    bool prefers_own_ciphers;
    bool caches_sessions;
    int64_t session_cache_size;
    int64_t session_lifetime;
    // Counts the tls-* settings that CONFIG SET has named. A file can change while its name stays.
    uint64_t revision;
};

struct client_settings {
    int64_t most;
    int64_t idle_timeout;
    int64_t keepalive;
    int64_t handshake_timeout; // milliseconds
    int64_t input_limit;
    struct output_limit output_limits[CLASS_COUNT];
    int64_t most_tracked_keys;
    char reported_version[VERSION_TEXT_SIZE];
};

struct security_settings {
    bool protected_mode;
    struct password password;
    char acl_file[PATH_MAX];
    int64_t acl_log_length;
    int new_users_get_all_channels;
    int protected_settings; // an enum permission, like the next
    int debug_command;
};

struct memory_settings {
    int64_t limit;
    int policy; // an enum eviction_policy
    int64_t samples;
    int64_t client_limit; // bytes; or if negative, a percentage of `limit`
};

struct monitoring_settings {
    int64_t slow_microseconds;
    int64_t slowlog_length;
    int64_t latency_threshold;
    bool tracks_latency;
    char percentiles[SETTING_TEXT_SIZE];
    int notifications;
};

// An empty host is no primary.
struct primary_address {
    char host[HOST_TEXT_SIZE];
    int64_t port;
};

// Times are in seconds.
struct replication_settings {
    struct primary_address primary;
    char user[SETTING_TEXT_SIZE];
    struct password password;
    bool read_only;
    bool sends_new_names; // those of rename-command
    bool serves_stale_data;
    bool is_announced;
    char announced_address[HOST_TEXT_SIZE];
    int64_t announced_port;
    int64_t priority;
    int64_t timeout;
    int64_t ping_period;
    int64_t backlog_size;
    int64_t backlog_lifetime;
    int64_t min_replicas;
    int64_t max_lag;
    int64_t min_sync_replicas;
};

// What redirections name a node by.
enum endpoint_type {
    ENDPOINT_IP,
    ENDPOINT_HOSTNAME,
    ENDPOINT_UNKNOWN, // nothing: clients keep the host that they have connected to
};

// What a node tells the others in place of what they see of it. Empty or 0 is not set.
struct cluster_announcement {
    char address[CLUSTER_ADDRESS_TEXT_SIZE];
    char hostname[HOST_TEXT_SIZE];
    int64_t port;
    int64_t tls_port;
    int64_t bus_port;
};

struct cluster_settings {
    bool is_enabled;
    char file[PATH_MAX];
    int64_t bus_port;     // 0 for the clients' port + 10000
    int64_t node_timeout; // milliseconds
    int64_t link_output_limit;
    struct cluster_announcement announced;
    int endpoint_type; // an enum endpoint_type
    bool requires_full_coverage;
    bool allows_reads_when_down;
    bool allows_shard_channels_when_down;
    bool never_fails_over;
    int64_t validity_factor;
    bool allows_replica_migration;
    int64_t migration_barrier;
};

// A setting of Redis's that has no effect here.
struct inert_value {
    bool given;
    char text[INERT_TEXT_SIZE];
};

struct settings {
    struct network_settings network;
    struct tls_settings tls;
    struct client_settings clients;
    struct security_settings security;
    struct process_settings process;
    struct memory_settings memory;
    struct monitoring_settings monitoring;
    struct replication_settings replication;
    struct cluster_settings cluster;
    int64_t busy_threshold;

    // Not for direct use: settings_for_store and settings_for_engine complete them.
    struct store_settings store;
    struct engine_settings engine;
    char directory[PATH_MAX];
    char dump_name[SETTING_TEXT_SIZE];
    char aof_name[SETTING_TEXT_SIZE];
    char aof_directory[SETTING_TEXT_SIZE];
    char import_from[PATH_MAX];
    bool append_only;
    int sync_policy;
    int eager_load;
    bool save_was_emptied; // by an explicit `save ""`

    struct inert_value inert[MAX_INERT_SETTINGS];
};

void settings_init(struct settings *settings);
// It points into `settings`.
struct store_settings settings_for_store(const struct settings *settings);
struct engine_settings settings_for_engine(const struct settings *settings);
