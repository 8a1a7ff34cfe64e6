// The command families that need the server. Each is defined in the file of its name.
#pragma once

#include "engine/commands/table.h"

enum {
    ANY_STATE_COMMAND = COMMAND_NOSCRIPT | COMMAND_LOADING | COMMAND_STALE,
    ADMIN_COMMAND = COMMAND_ADMIN | ANY_STATE_COMMAND,
};

extern const struct command_family connection_family;
extern const struct command_family client_family;
extern const struct command_family client_control_family;
extern const struct command_family client_tracking_family;
extern const struct command_family subscribe_family;
extern const struct command_family persistence_family;
extern const struct command_family config_family;
extern const struct command_family introspection_family;
extern const struct command_family info_family;
extern const struct command_family memory_family;
extern const struct command_family acl_family;
extern const struct command_family migrate_family;
extern const struct command_family debug_family;
extern const struct command_family slowlog_family;
extern const struct command_family latency_family;
extern const struct command_family monitor_family;
extern const struct command_family replication_family;
extern const struct command_family failover_family;
extern const struct command_family wait_family;
extern const struct command_family cluster_family;
extern const struct command_family cluster_layout_family;
extern const struct command_family cluster_slots_family;
extern const struct command_family cluster_members_family;
extern const struct command_family unsupported_family;

void server_families_register(struct command_table *table);
