// Sends a data folder's log to one destination, a piece at a time, and decides which timeline it
// belongs to. It trusts only the listing and the log, so it can be killed at any point.
//
//   The newest timeline of this archiver...                 Then
//   is of this store, and the log passes through its tip    it goes on
//   is of another store, or there is none                   a new one starts from the oldest base
//   ends where the log does not pass (after a repair)       the same
//   ends before the oldest log (after a long outage)        the same, and there is a gap
//   ends before damage in the log                           a new one starts from a later base
#pragma once

#include "storage/archive/claim.h"
#include "storage/archive/tail.h"
#include "storage/archive/transfer.h"
#include "storage/system/logger.h"

// Set the first four and the claim's path, and zero the rest.
struct sender {
    struct destination destination;
    struct logger logger;
    const char *directory;
    bool prunes;
    struct claim claim;
    uint64_t awaited_lsn; // see tail_cut; may be set at any time

    bool has_listed;    // once
    bool needs_listing; // as an upload has failed, or someone else has been at the timeline
    bool has_timeline;
    struct timeline_name timeline;
    struct bookmark bookmark;
    uint64_t base_lsn; // of the timeline's newest base
    int doubts;        // looks in a row at which the log did not go on from the bookmark
    struct tally tally;
    uint64_t gaps;
};

enum sender_progress {
    SENDER_IDLE, // there was nothing to send
    SENDER_SENT,
    // After these two, call it again at once.
    SENDER_BEHIND,
    SENDER_UNSURE, // it has yet to see the log go on from the bookmark
};

bool sender_step(struct sender *sender, const struct tail *tail, enum sender_progress *progress,
                 struct error *error);
