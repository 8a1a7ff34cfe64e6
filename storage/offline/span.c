#include "storage/offline/span.h"

bool span_read(struct span *span, struct history *history, const struct observer *observer,
               struct error *error) {
    *span = (struct span){.first_time = AOF_NO_TIME, .last_time = AOF_NO_TIME};
    struct wal_unit unit;
    enum wal_result result = WAL_UNIT;
    while ((result = history_next(history, &unit, error)) == WAL_UNIT) {
        span->first_lsn = span->units++ == 0 ? unit.lsn : span->first_lsn;
        span->first_time = span->first_time == AOF_NO_TIME ? unit.time : span->first_time;
        span->last_lsn = unit.lsn;
        span->last_time = unit.time;
        struct history_progress progress = history_progress(history);
        observer->progress("Reading commands", progress.done, progress.total);
    }
    span->has_torn_tail =
        result == WAL_END && history_describe_torn_tail(history, &span->torn_tail);
    return result == WAL_END;
}
