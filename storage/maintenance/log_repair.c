#include "storage/maintenance/log_repair.h"

#include "storage/maintenance/gauges.h"
#include "storage/maintenance/scheduler.h"
#include "storage/snapshot/export.h"
#include "storage/system/clock.h"

enum {
    POLL_MICROSECONDS = 500
};

void log_repair_consider(struct maintenance *maintenance, const struct error *failure) {
    maintenance->needs_log_repair |= failure->kind == ERROR_DAMAGED;
}

// The units after the base must start a segment, so that no reader has to pass the damage.
static bool settle_log(struct journal *journal, struct error *error) {
    journal_flush(journal);
    wal_writer_request_sync(journal->writer);
    wal_writer_request_roll(journal->writer);
    while (journal_poll(journal, error)) {
        const struct wal_progress *progress = &journal->progress;
        if (progress->durable.lsn == journal->committed.lsn && !progress->roll_pending) {
            return true;
        }
        if (progress->refused_room > 0) {
            return error_system(error, progress->refusal_code, "the log has no room");
        }
        clock_sleep_microseconds(POLL_MICROSECONDS);
    }
    return false;
}

static bool write_base(struct maintenance *maintenance, struct error *error) {
    struct journal *journal = maintenance->journal;
    const struct folder *folder = maintenance->folder;
    struct snapshot_moment moment = {.lsn = journal->committed.lsn,
                                     .replication = journal->recorded};
    struct path path = wal_base_path(folder->wal.text, moment.lsn);
    scheduler_stop_all(maintenance);
    if (!settle_log(journal, error) ||
        !export_engine_as_base(maintenance->engine, &folder->id, &moment, path.text, error)) {
        return false;
    }
    // The snapshot is older than the base now. A repair brings it there in the background.
    snapshot_condemn(maintenance->snapshot);
    maintenance->checkpoint_lsn = moment.lsn;
    maintenance->checkpointed_bytes = maintenance->recovered_bytes + journal->committed.bytes;
    maintenance->needs_log_repair = false;
    maintenance->healing_ticket = 0;
    logger_printf(&maintenance->logger, LEVEL_NOTICE, "Wrote %s from memory", path.text);
    return gauges_measure_log(maintenance, error);
}

void log_repair_poll(struct maintenance *maintenance) {
    struct job *job = &maintenance->log_repair;
    struct error error;
    if (!maintenance->needs_log_repair || maintenance->warming_up ||
        maintenance->engine->unit_open || *maintenance->journal->poisoned ||
        !job_is_available(job)) {
        return;
    }
    logger_printf(&maintenance->logger, LEVEL_WARNING,
                  "Only memory holds all the data. Clients wait while it is written out");
    job_request(job);
    job_begin(job);
    job_end(job, write_base(maintenance, &error) ? NULL : &error, &maintenance->logger);
}
