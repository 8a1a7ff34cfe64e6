// Runs the requests in the clients' input. Each is one unit.
#pragma once

#include "engine/keyspace/prefetch.h"
#include "net/serving/admission.h"

// The owner sets all fields but the last, which starts zeroed.
struct dispatch {
    struct clients *clients;
    const struct conditions *conditions;
    const struct admission *admission;
    struct blocking *blocking;
    struct statistics *statistics;
    const struct replication_port *replication;
    struct prefetcher prefetcher;
};

void dispatch_release(struct dispatch *dispatch);

// After a poll: one turn for each client that has new input, in the order of arrival. A client
// whose wait has ended goes before them.
void dispatch_arrivals(struct dispatch *dispatch);
// One turn for each client that has been scheduled.
void dispatch_runnable(struct dispatch *dispatch);
