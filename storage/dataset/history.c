#include "storage/dataset/history.h"

#include <inttypes.h>

#include "storage/system/clock.h"

enum {
    MAX_RETRIES = 3,
    RETRY_MICROSECONDS = 2000,
};

bool history_open_file(struct history *history, const struct source *source, struct error *error) {
    *history = (struct history){.source = source, .horizon = UINT64_MAX};
    if (source->kind == SOURCE_AOF) {
        history->aof = aof_reader_open(source->parts, source->part_count);
        return true;
    }
    history->wal = wal_reader_open_segment(source->path.text, error);
    return history->wal != NULL;
}

static bool reopen(struct history *history, struct error *error) {
    struct wal_reader *reader = wal_reader_open(history->source->wal.text, &history->id,
                                                history->lsn, history->position, error);
    if (reader != NULL) {
        wal_reader_close(history->wal);
        history->wal = reader;
    }
    return reader != NULL;
}

// Without a horizon a slow reader could follow a busy server for ever. It does not hide damage:
// reading stops only at a sound unit beyond it.
static uint64_t find_horizon(const struct history *history) {
    const char *directory = history->source->wal.text;
    struct wal_catalog catalog;
    struct error ignored;
    struct wal_reader *reader = NULL;
    uint64_t lsn = history->lsn;
    if (wal_catalog_read(&catalog, directory, &ignored) && catalog.segments.count > 0) {
        uint64_t before_newest = catalog.segments.files[catalog.segments.count - 1].lsn - 1;
        lsn = before_newest > lsn ? before_newest : lsn;
        reader = wal_reader_open(directory, &history->id, lsn, history->position, &ignored);
    }
    wal_catalog_release(&catalog);
    if (reader == NULL) {
        return UINT64_MAX;
    }
    for (struct wal_unit unit; wal_reader_next(reader, &unit, &ignored) == WAL_UNIT;) {
        lsn = unit.lsn;
    }
    wal_reader_close(reader);
    return lsn;
}

bool history_open_store(struct history *history, const struct source *source,
                        const struct store_id *id, uint64_t lsn, struct wal_position hint,
                        struct error *error) {
    *history = (struct history){
        .source = source,
        .id = *id,
        .lsn = lsn,
        .position = hint,
        .opening_time = clock_unix_milliseconds(),
    };
    history->horizon = source->is_live ? find_horizon(history) : UINT64_MAX;
    return reopen(history, error);
}

bool history_open_near(struct history *history, const struct source *source,
                       const struct store_id *id, uint64_t lsn, struct error *error) {
    struct wal_catalog catalog = {0};
    const struct wal_file_list *segments = &catalog.segments;
    *history = (struct history){0};
    bool ok = wal_catalog_read(&catalog, source->wal.text, error);
    uint64_t oldest = segments->count > 0 ? segments->files[0].lsn : 1;
    uint64_t newest = segments->count > 0 ? segments->files[segments->count - 1].lsn : 1;
    wal_catalog_release(&catalog);
    // To start past the end of the log would look like damage to its reader.
    lsn = lsn < oldest ? oldest : lsn > newest ? newest : lsn;
    return ok && history_open_store(history, source, id, lsn - 1, (struct wal_position){0}, error);
}

void history_close(struct history *history) {
    aof_reader_close(history->aof);
    wal_reader_close(history->wal);
    history->aof = NULL;
    history->wal = NULL;
}

// A frame or a segment that a server writes while the reader looks for the end seems to be proof of
// damage. Real damage is still there at a second look.
static enum wal_result next_from_log(struct history *history, struct wal_unit *unit,
                                     struct error *error) {
    enum wal_result result = wal_reader_next(history->wal, unit, error);
    for (int retry = 0; result == WAL_FAILED && error->kind == ERROR_DAMAGED &&
                        history->source->is_live && retry < MAX_RETRIES;
         retry++) {
        clock_sleep_microseconds(RETRY_MICROSECONDS);
        result = reopen(history, error) ? wal_reader_next(history->wal, unit, error) : WAL_FAILED;
    }
    if (result == WAL_UNIT && unit->lsn > history->horizon) {
        return WAL_END;
    }
    if (result == WAL_UNIT) {
        history->position = wal_reader_position(history->wal);
    }
    return result;
}

enum wal_result history_next(struct history *history, struct wal_unit *unit, struct error *error) {
    enum wal_result result = history->aof != NULL ? aof_reader_next(history->aof, unit, error)
                                                  : next_from_log(history, unit, error);
    if (result == WAL_UNIT) {
        history->lsn = unit->lsn;
    }
    return result;
}

struct history_progress history_progress(const struct history *history) {
    struct history_progress progress = {.done = history->lsn};
    if (history->aof != NULL) {
        struct aof_position position = aof_reader_position(history->aof);
        progress.done = position.offset;
        for (size_t index = 0; index < history->source->part_count; index++) {
            progress.done += index < position.part ? history->source->parts[index].size : 0;
            progress.total += history->source->parts[index].size;
        }
    }
    return progress;
}

bool history_blame(const struct history *history, struct error *error) {
    if (history->aof == NULL) {
        return error_prefix(error, "%s: LSN %" PRIu64, history->source->path.text, history->lsn);
    }
    struct aof_position position = aof_reader_position(history->aof);
    return error_prefix(error, "%s: offset %" PRIu64,
                        history->source->parts[position.part].file.path, position.offset);
}

bool history_ends_before(const struct history *history, int64_t last_time, int64_t time) {
    // An annotation of an AOF stands for its whole second.
    int64_t precision = history->aof != NULL ? 999 : 0;
    return time - precision > last_time && time >= history->source->next_time &&
           (!history->source->is_live || time > history->opening_time);
}

void history_report_end(const struct history *history, int64_t last_time, const char *wanted,
                        const struct logger *logger) {
    bool has_time = last_time != AOF_NO_TIME;
    logger_printf(logger, LEVEL_WARNING, "%s is past the end of %s, which is LSN %" PRIu64 "%s%s",
                  wanted, history->source->path.text, history->lsn, has_time ? ", at " : "",
                  has_time ? clock_format(last_time).text : "");
}

bool history_describe_torn_tail(const struct history *history, struct error *notice) {
    const struct source *source = history->source;
    const char *what = "a write that was never synced";
    struct path path = source->path;
    uint64_t offset = 0;
    uint64_t length = 0;
    if (history->aof != NULL) {
        struct aof_position position = aof_reader_position(history->aof);
        what = aof_reader_torn_tail(history->aof);
        path = path_of(source->parts[position.part].file.path);
        offset = position.offset;
        length = what != NULL ? source->parts[position.part].size - offset : 0;
    } else if (!source->is_live) {
        struct wal_end end = wal_reader_end(history->wal);
        path =
            source->kind == SOURCE_STORE ? wal_segment_path(source->wal.text, end.segment) : path;
        offset = end.offset;
        length = end.torn_bytes;
    }
    if (length > 0) {
        error_set(notice, ERROR_NONE,
                  "%s has a torn tail: the %" PRIu64 " bytes from offset %" PRIu64
                  " are %s, and are left out",
                  path.text, length, offset, what);
    }
    return length > 0;
}
