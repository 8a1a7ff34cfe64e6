// When the archiver's upkeep runs, and with which base. All of this belongs to the thread that
// sends the log; a round's thread sees only its `struct upkeep`.
#pragma once

#include "storage/archive/sender.h"
#include "storage/archive/trouble.h"
#include "storage/archive/upkeep.h"

// Set the first three, and zero the rest. It must not move while a round runs.
struct rounds {
    struct sender *sender;
    int64_t retain; // milliseconds, or 0
    struct path workplace;

    struct worker worker;
    struct upkeep upkeep;
    struct trouble trouble;
    struct open_base new_base; // that waits for the next round
    // As of the start of the last round. The times are steady milliseconds.
    int64_t round_time;
    int64_t full_listing_time;
    uint64_t round_pieces;
    // What had been archived at some earlier round.
    uint64_t witnessed_lsn;
    int64_t witness_time;
};

// Call it right after the log has been found to continue the timeline, so that the base which it
// opens is of the same history.
void rounds_notice_base(struct rounds *rounds, const struct tail *tail);
void rounds_forget_base(struct rounds *rounds);

// Collects a round that has ended, and starts one on its own thread if it is due.
void rounds_poll(struct rounds *rounds);
void rounds_stop(struct rounds *rounds);
// One round on this thread.
bool rounds_run_here(struct rounds *rounds, struct error *error);
