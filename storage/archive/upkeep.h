// The archiver's slow work, which must not hold up the log: pruning, new bases and joins. One round
// is a worker_function, and shares nothing with the thread that sends the log.
#pragma once

#include "storage/archive/tail.h"
#include "storage/archive/transfer.h"

struct upkeep {
    struct destination destination;
    struct path workplace;
    struct timeline_name timeline;
    int64_t horizon;       // see pruning.h
    bool includes_earlier; // timelines of this archiver
    uint64_t expected_lsn; // was archived so long ago that any listing must show it
    struct open_base base; // to archive, or closed; the round closes it
    uint64_t base_lsn;     // of the timeline's newest base; the round corrects it

    // The results.
    struct tally tally;
    bool is_disturbed; // someone else has deleted from the timeline, or has written to it
};

bool upkeep_run(void *upkeep, struct error *error);
