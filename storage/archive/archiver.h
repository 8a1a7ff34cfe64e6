// Copies a store's bases and its synced log to an archive, once or for as long as it runs. It is a
// process of its own: the server only hears of it through a receipt (see storage/wal/receipt.h).
#pragma once

#include "storage/archive/transfer.h"
#include "storage/system/logger.h"

struct archiver_options {
    const char *directory;
    const char *destination;
    int64_t retain; // milliseconds; 0 keeps everything
    // It goes on until the worker is cancelled, and tries again after any failure that may pass.
    // Otherwise it ends with the writes that had been made when it began.
    bool follows;
    struct logger logger;
    const struct worker *worker;
};

struct archiver_report {
    bool has_timeline;
    struct archive_name timeline;
    uint64_t lsn;
    uint64_t gaps; // that this run has found
    struct tally tally;
};

bool archiver_run(const struct archiver_options *options, struct archiver_report *report,
                  struct error *error);
// Tells the server to keep nothing more for this destination, which is left as it is.
bool archiver_release(const struct archiver_options *options, struct error *error);
