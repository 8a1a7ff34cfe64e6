// Runs a whole cluster in one thread, on the real protocol and codec, in simulated time. A seed
// decides everything, so a failure replays. A run has four acts:
//
//   1. The nodes meet, and must agree.
//   2. Faults: delays, lost links, partitions (also one-way), pauses, kills and power cuts that
//   keep
//      only nodes.conf, lost data, a new address, and manual failovers. Odd seeds add what takes an
//      epoch without a vote: resharding, TAKEOVER and BUMPEPOCH.
//   3. The faults end, and the nodes must agree again, and stay so.
//   4. A primary dies for good, and a replica must replace it.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum check {
    // Two nodes have claimed one slot in one epoch. That is excused only if one of them took the
    // epoch without a vote, which the protocol allows and then resolves. Even seeds excuse nothing.
    CHECK_ONE_OWNER = 1,
    // A node has voted twice in an epoch, or two have won the same epoch.
    CHECK_ONE_VOTE = 2,
    // A message or an event got ahead of nodes.conf, or a restart found another state than the
    // crash had left.
    CHECK_DURABILITY = 4,
    // The nodes do not come to one view: the same members, roles, owners and epochs, every slot
    // served, no epoch shared, nobody suspected or paused, and each host following the right node.
    CHECK_AGREEMENT = 8,
    CHECK_ALL = 15,
};

// Ways to break the protocol from outside, which show that the checks can fail.
enum sabotage {
    SABOTAGE_NONE,
    SABOTAGE_FORGET_VOTES, // a restart finds no lastVoteEpoch
    SABOTAGE_SKIP_SYNC,    // a power cut takes the last save back
    SABOTAGE_HIDE_EPOCHS,  // the network zeroes the epoch of every claim
};

struct simulation_plan {
    uint64_t seed;
    size_t most_nodes;
    unsigned checks;
    enum sabotage sabotage;
    bool is_traced; // every node's log goes to standard output
};

struct simulation_totals {
    uint64_t milliseconds;
    uint64_t messages;
    uint64_t crashes;
    uint64_t partitions;
    uint64_t elections; // that were won
    uint64_t moved_slots;
    uint64_t excused_collisions;
    uint64_t repaired_slots; // left without a claimant by an interrupted move, as `fix` finds them
};

struct simulation_result {
    size_t nodes;
    enum check failed; // 0 if none has
    char complaint[256];
};

// Adds to `totals`.
struct simulation_result simulation_run(const struct simulation_plan *plan,
                                        struct simulation_totals *totals);
