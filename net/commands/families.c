#include "net/commands/families.h"

#include "engine/base/memory.h"

void server_families_register(struct command_table *table) {
    static const struct command_family *const families[] = {
        &connection_family,     &client_family,
        &client_control_family, &subscribe_family,
        &persistence_family,    &config_family,
        &introspection_family,  &info_family,
        &memory_family,         &acl_family,
        &migrate_family,        &debug_family,
        &slowlog_family,        &latency_family,
        &monitor_family,        &unsupported_family,
        &replication_family,    &failover_family,
        &wait_family,           &client_tracking_family,
        &cluster_family,        &cluster_layout_family,
        &cluster_slots_family,  &cluster_members_family,
    };
    for (size_t index = 0; index < COUNT_OF(families); index++) {
        command_table_add(table, families[index]);
    }
}
