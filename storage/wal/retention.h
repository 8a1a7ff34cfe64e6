// Generations of the log. A generation is a base and the segments from there to the next base.
#pragma once

#include <stdint.h>

#include "storage/folder/folder.h"
#include "storage/system/logger.h"

struct retention {
    int64_t generations; // to keep before the newest
    int64_t seconds;     // also keep what is needed to restore this far back
    int64_t for_archive; // the most bytes that are kept beyond those two; see receipt.h
};

// Deletes the generations that no rule keeps.
bool wal_apply_retention(const struct folder *folder, struct retention retention,
                         const struct logger *logger, struct error *error);

struct wal_usage {
    bool has_base;
    uint64_t base_lsn;
    uint64_t base_bytes;
    uint64_t segment_bytes;
};

// Measures the newest generation.
bool wal_measure(const char *directory, struct wal_usage *usage, struct error *error);

// What the receipts say. With several archives, the LSN and the time are of the one furthest
// behind.
struct archive_status {
    uint64_t archives;
    uint64_t archivers; // that are running
    uint64_t overrun;   // archives whose next unit has been deleted
    uint64_t gaps;
    uint64_t lsn;
    int64_t time;        // every write from before this is archived; 0 if that is not known
    uint64_t kept_bytes; // of the segments before the oldest base
};

// What cannot be read is left out.
struct archive_status wal_survey_archives(const struct folder *folder);
