// What the files of the cluster's commands share.
#pragma once

#include "net/cluster/state.h"
#include "net/commands/families.h"
#include "net/commands/services.h"

enum {
    CHANGES_CLUSTER = COMMAND_ADMIN | COMMAND_STALE | COMMAND_NO_ASYNC_LOADING
};

// Replies with an error, and returns NULL, on a server without cluster mode.
struct cluster *cluster_of(struct call *call);

// Defines the handler `name_command`, which is followed by its body and has `call` and `cluster`.
#define CLUSTER_COMMAND(name)                                                                      \
    static void name##_in_cluster(struct call *call, struct cluster *cluster);                     \
    static void name##_command(struct call *call) {                                                \
        struct cluster *cluster = cluster_of(call);                                                \
        if (cluster != NULL) {                                                                     \
            name##_in_cluster(call, cluster);                                                      \
        }                                                                                          \
    }                                                                                              \
    static void name##_in_cluster(struct call *call, struct cluster *cluster)
