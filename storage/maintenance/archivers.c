#include "storage/maintenance/archivers.h"

#include "storage/system/clock.h"
#include "storage/wal/receipt.h"

enum {
    SEARCH_PERIOD = 1000 // milliseconds
};

static void notice_archiver(void *is_running, const struct receipt_sighting *sighting) {
    *(bool *)is_running |= sighting->has_archiver;
}

void archivers_poll(struct maintenance *maintenance) {
    struct journal *journal = maintenance->journal;
    if (maintenance->settings->sync_policy != SYNC_NEVER ||
        journal->progress.durable.lsn == journal->committed.lsn ||
        clock_steady_milliseconds() < maintenance->next_archiver_search) {
        return;
    }
    bool is_running = false;
    struct error ignored; // the archiver then says that it waits
    (void)receipts_visit(maintenance->folder, notice_archiver, &is_running, &ignored);
    maintenance->next_archiver_search = clock_steady_milliseconds() + SEARCH_PERIOD;
    if (is_running) {
        journal_flush(journal);
        wal_writer_request_sync(journal->writer);
    }
}
