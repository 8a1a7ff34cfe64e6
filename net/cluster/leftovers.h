// Keys in slots that are not this node's. All of the work needs the keys in memory, so it waits for
// the end of warm-up, and the start does not wait for it.
//
//  - The keys of a slot that another node has won are *doomed*: they are deleted through the log, a
//    few at a time. nodes.conf lists such slots, so the work goes on after a crash.
//  - Any others came with the data, as from an import. They are kept, and the protocol is told.
#pragma once

#include "net/gossip/gossip.h"
#include "net/replication/host.h"

// The owner sets the first two fields, and zeroes the rest.
struct leftovers {
    const struct replication_host *host;
    struct gossip *gossip;
    bool must_account;
    struct slot_set owned; // when stock was taken
    int64_t save_time;     // when to tell nodes.conf of emptied slots, in steady milliseconds; or 0
};

// At the start, and after a promotion: has the next work look for keys of the second kind.
void leftovers_take_stock(struct leftovers *leftovers);
// About a millisecond of work, between units. It wakes the loop if there is more.
void leftovers_work(struct leftovers *leftovers);
// Deletes all keys and functions through the log, between units.
void leftovers_drop_everything(struct leftovers *leftovers);
