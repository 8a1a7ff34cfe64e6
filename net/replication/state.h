// What the files of replication share.
#pragma once

#include "net/replication/failover.h"
#include "net/replication/replication.h"
#include "net/replication/upstream.h"

struct replication {
    struct replication_host host;
    struct replication_port port;
    struct feed feed;
    struct replicas replicas;
    struct synchrony synchrony;
    struct loss_guard loss_guard;
    struct upstream upstream;
    struct failover failover;
    int64_t record_time; // when the position was last recorded, in steady milliseconds
};

// requests.c
void replication_fill_port(struct replication *replication);
