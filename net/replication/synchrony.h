// min-sync-replicas: a unit is *confirmed* once that many replicas have it on their disks. Until
// then the store does not release it, so nothing that could tell of it reaches a client.
//
// Invariants:
//  1. The hold ends only when the setting is 0, or when this server follows a primary. Time alone
//     confirms nothing.
//  2. If the hold ends for the second reason, every client that waits for it is closed first.
//  3. The replicas that confirm a unit were all linked to this server at one moment. So a link that
//     is dead and does not know it cannot vouch beside the link that has replaced it.
//  4. A write is admitted only if enough replicas have all the data that this server had when it
//     became the primary. So a write that finds nothing to do still answers for safe data.
#pragma once

#include "net/replication/replicas.h"

struct synchrony {
    const struct replication_host *host;
    struct feed *feed;
    struct replicas *replicas;
    struct gates gates; // of the units that wait for replicas
    struct gate confirmed;
    int64_t inherited_offset; // for invariant 4
    int64_t fresh_offset;     // for invariant 3: only a replica that has synced this far confirms
    bool wants_syncs;
    int64_t moving_time; // steady milliseconds: when nothing last waited, or something got through
    int64_t save_time;
    int64_t sweep_time;
};

void synchrony_init(struct synchrony *synchrony, struct replicas *replicas);

// For the changes of role.
void synchrony_note_promotion(struct synchrony *synchrony);
void synchrony_note_demotion(struct synchrony *synchrony);
void synchrony_note_following(struct synchrony *synchrony);

// Call it when the setting may have changed, or a replica has reported.
void synchrony_update(struct synchrony *synchrony);
// Call it between units, after the store has been polled.
void synchrony_poll(struct synchrony *synchrony);
// Asks the replicas to sync the units of this turn. Call it before the store is flushed.
void synchrony_end_turn(struct synchrony *synchrony);

// The replicas that are connected and can confirm.
size_t synchrony_count_replicas(const struct synchrony *synchrony);
// Whether a primary has fewer of those than the setting asks for.
bool synchrony_lacks_replicas(const struct synchrony *synchrony);
// Whether a unit waits for replicas that are there to confirm it.
bool synchrony_expects_confirmation(const struct synchrony *synchrony);
// For how many milliseconds units have waited without any being confirmed.
int64_t synchrony_stall(const struct synchrony *synchrony);
