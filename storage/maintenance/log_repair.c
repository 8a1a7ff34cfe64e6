#include "storage/maintenance/log_repair.h"

#include "storage/maintenance/gauges.h"
#include "storage/maintenance/scheduler.h"
#include "storage/snapshot/export.h"
#include "storage/snapshot/view.h"
#include "storage/system/clock.h"
#include "storage/wal/scrub.h"

enum {
    POLL_MICROSECONDS = 500
};

void log_repair_consider(struct maintenance *maintenance, const struct error *failure) {
    maintenance->needs_log_repair |= failure->kind == ERROR_DAMAGED;
}

// A start replays from the snapshot, or from the base if it has to rebuild that.
static struct wal_tail find_tail(struct maintenance *maintenance) {
    struct wal_tail tail = {.lsn = maintenance->usage.base_lsn};
    struct snapshot_view *view = snapshot_is_damaged(maintenance->snapshot)
                                     ? NULL
                                     : snapshot_view_open(maintenance->snapshot);
    if (view != NULL) {
        tail.lsn = snapshot_view_meta(view)->moment.lsn;
        tail.position = snapshot_view_meta(view)->moment.position;
    }
    snapshot_view_close(view);
    return tail;
}

bool log_repair_inspect_tail(struct maintenance *maintenance, bool has_stopped) {
    const struct folder *folder = maintenance->folder;
    struct wal_tail tail = find_tail(maintenance);
    struct error error;
    tail.durable_lsn = maintenance->journal->progress.durable.lsn;
    tail.is_complete = has_stopped;
    if (!maintenance->needs_log_repair &&
        !wal_scrub_tail(folder->wal.text, &folder->id, tail, &error)) {
        logger_printf(&maintenance->logger, LEVEL_WARNING, "The log's tail cannot be read back: %s",
                      error.message);
        log_repair_consider(maintenance, &error);
    }
    return maintenance->needs_log_repair;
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
    // The change of segment may have failed, and then the base would be of no use.
    struct wal_tail rest = {.lsn = moment.lsn, .durable_lsn = moment.lsn, .is_complete = true};
    if (!settle_log(journal, error) ||
        !wal_scrub_tail(folder->wal.text, &folder->id, rest, error) ||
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

bool log_repair_check(const struct maintenance *maintenance, struct error *error) {
    const struct job *job = &maintenance->log_repair;
    return !maintenance->needs_log_repair ||
           error_set(error, ERROR_DAMAGED,
                     "The log is damaged, and the data could not be written out from memory%s%s",
                     job->status.last_failed ? ": " : "",
                     job->status.last_failed ? job->last_error.message : "");
}

void log_repair_finish(struct maintenance *maintenance) {
    if (maintenance->journal != NULL && log_repair_inspect_tail(maintenance, true)) {
        maintenance->log_repair.status.consecutive_failures = 0; // no rest before the last try
        log_repair_poll(maintenance);
    }
}
