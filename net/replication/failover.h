// FAILOVER: a primary and one of its replicas exchange roles.
//
//  1. Writes are held, until a replica has acknowledged all that there are.
//  2. This server becomes a replica of that one, and adds FAILOVER to its PSYNC.
//  3. The other promotes itself as it answers. The held writes go on, and meet a replica.
//
// So there are never two primaries. If the other is known not to have taken over, this server is
// the primary again. While that is unknown it keeps asking.
#pragma once

#include "net/config/settings.h"

struct replication;
struct replica;

enum failover_phase {
    FAILOVER_NONE,
    FAILOVER_AWAITING_REPLICA,
    FAILOVER_HANDING_OVER,
};

struct failover_plan {
    struct primary_address target; // with an empty host, the first replica that has everything
    int64_t timeout;               // of step 1, in milliseconds; 0 for none
    bool is_forced;                // at the timeout, the target takes over with what it has
};

struct failover {
    enum failover_phase phase;
    struct failover_plan plan;
    int64_t start_time; // steady milliseconds
};

// The replica that has announced this address, or NULL.
const struct replica *failover_find_replica(const struct replication *replication,
                                            const struct primary_address *address);
// On a primary that has replicas and is not failing over.
void failover_begin(struct replication *replication, const struct failover_plan *plan);
// The caller must see to replication_take_role.
void failover_abort(struct replication *replication, const char *reason);
// Call it between units.
void failover_poll(struct replication *replication);
// As INFO shows it.
const char *failover_phase_name(const struct failover *failover);
