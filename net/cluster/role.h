// The node's part in its shard, which is a primary with its replicas. This makes replication follow
// what the protocol has decided, and tells the protocol what the node's data is good for.
#pragma once

#include "net/gossip/gossip.h"
#include "net/replication/replication.h"

struct role {
    const struct replication_host *host;
    const struct gossip *gossip;
    struct replication *replication; // the owner sets it once it exists
    // It has the whole data of its shard, if not the latest. The other two are to keep that true.
    bool has_copy;
    bool may_have_copy; // from before the start; warm-up will show
    struct slot_set shard_slots;
    int64_t followed_time;  // the primary's `data_time` when its stream last flowed
    int64_t pause_deadline; // steady milliseconds; 0 for no pause
};

// Sets `host->primary`. A primary that has replicas in nodes.conf, and a store that has never been
// written to, has lost its data.
void role_init(struct role *role, const struct replication_host *host, const struct gossip *gossip);
// Both between units: after a change in the cluster, and after each poll of the store.
void role_take(struct role *role);
void role_poll(struct role *role);
// For a manual failover: holds writes, and keeps the replication offset still.
void role_pause(struct role *role, int64_t duration);
void role_resume(struct role *role);

// Also for a zeroed role.
struct gossip_facts role_facts(const struct role *role);
// Before nodes.conf is saved. Once that file names a replica, the store must not look new.
void role_mark_store(const struct role *role);
// As cluster_sync_refusal.
const char *role_sync_refusal(const struct role *role, bool wants_only_rdb);
