#include "storage/wal/journal.h"

#include <assert.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/codec/resp.h"

enum {
    // Allocated space that requests may not use: for frame headers, padding, and expiry.
    ROOM_MARGIN = 64 * 1024,
    // A long turn of the host's loop should not leave the writer idle.
    EARLY_FLUSH_BYTES = 1024 * 1024,
    KEPT_NOTES_SIZE = 64 * 1024,
};

static void append(void *context, int database, size_t count, const struct slice *arguments) {
    struct journal *journal = context;
    if (journal->units.length == journal->closed_length) {
        buffer_extend(&journal->units, UNIT_HEADER_SIZE);
        journal->first_database = journal->current_database = database;
    }
    if (database != journal->current_database) {
        struct digits digits;
        struct slice select[] = {SLICE("SELECT"), number_format_integer(database, &digits)};
        resp_append_command(&journal->units, 2, select);
        journal->current_database = database;
    }
    resp_append_command(&journal->units, count, arguments);
}

static void restate(void *context, bool replaces, struct slice commands) {
    struct journal *journal = context;
    uint64_t offset = journal->units.length - journal->closed_length - UNIT_HEADER_SIZE;
    unit_note_append(&journal->notes, &(struct unit_note){offset, replaces, commands});
}

static void note_counts(void *context, int database, struct key_counts counts) {
    struct journal *journal = context;
    unit_count_encode(database, counts, buffer_extend(&journal->counts, UNIT_COUNT_SIZE));
}

static void append_trailers(struct journal *journal, struct unit_header *header) {
    header->has_notes = journal->notes.length > 0;
    header->has_counts = journal->counts.length > 0;
    if (header->has_notes) {
        unit_notes_finish(&journal->notes);
        buffer_append(&journal->units, buffer_slice(&journal->notes));
        buffer_reset(&journal->notes, KEPT_NOTES_SIZE);
    }
    if (header->has_counts) {
        buffer_append(&journal->units, buffer_slice(&journal->counts));
        field_append(&journal->units, 2, journal->counts.length / UNIT_COUNT_SIZE);
        journal->counts.length = 0;
    }
}

static void commit(void *context) {
    struct journal *journal = context;
    struct unit_header header = {.database = journal->first_database, .time = journal->engine->now};
    append_trailers(journal, &header);
    if (*journal->poisoned) {
        journal->units.length = journal->closed_length;
        return;
    }
    bool has_position = journal->replication != NULL && journal->replication->known;
    journal->recorded.known = false;
    if (has_position) {
        journal->recorded = *journal->replication;
        replication_position_encode(journal->replication,
                                    buffer_extend(&journal->units, REPLICATION_POSITION_SIZE));
    }
    size_t size = journal->units.length - journal->closed_length;
    header.length = size - UNIT_HEADER_SIZE;
    header.has_replication_position = has_position;
    unit_header_encode(&header, journal->units.data + journal->closed_length);
    journal->closed_length = journal->units.length;
    journal->committed.lsn++;
    journal->committed.bytes += size;
    journal->largest_unit = size_max(journal->largest_unit, size);
    // Also a unit that changed no key, such as a function library, is acknowledged only when safe.
    journal->dependencies.needed_lsn = journal->dependencies.newest_lsn = journal->committed.lsn;
    if (journal->closed_length >= EARLY_FLUSH_BYTES) {
        journal_flush(journal);
    }
}

static void note_write(void *context, uint64_t fingerprint) {
    struct journal *journal = context;
    dependencies_wrote(&journal->dependencies, fingerprint, journal->committed.lsn + 1);
}

static void note_read(void *context, uint64_t fingerprint) {
    struct journal *journal = context;
    dependencies_read(&journal->dependencies, fingerprint);
}

bool journal_open(struct journal *journal, const struct wal_writer_options *options,
                  const struct wal_end *end, struct error *error) {
    journal->policy = options->policy;
    journal->committed = (struct wal_mark){.lsn = end->last_lsn};
    journal->insisted_lsn = 0;
    journal->writer = wal_writer_open(options, end, error);
    journal->engine->effects =
        (struct effect_sink){journal, append, commit, note_write, note_read, note_counts, restate};
    return journal->writer != NULL && journal_poll(journal, error);
}

void journal_close(struct journal *journal) {
    wal_writer_close(journal->writer);
    journal->writer = NULL;
    buffer_release(&journal->units);
    buffer_release(&journal->notes);
    buffer_release(&journal->counts);
}

void journal_configure(struct journal *journal, struct wal_policy policy) {
    journal->policy = policy;
    wal_writer_configure(journal->writer, policy);
}

void journal_record_position(struct journal *journal) {
    assert(journal->units.length == journal->closed_length);
    uint64_t needed_lsn = dependencies_needed(&journal->dependencies);
    uint64_t newest_lsn = journal->dependencies.newest_lsn;
    buffer_extend(&journal->units, UNIT_HEADER_SIZE);
    journal->first_database = 0;
    commit(journal);
    journal->dependencies.needed_lsn = needed_lsn; // no reply tells of this unit
    journal->dependencies.newest_lsn = newest_lsn;
}

static bool awaits_insisted_sync(const struct journal *journal) {
    return journal->progress.durable.lsn < journal->insisted_lsn;
}

void journal_insist_on_sync(struct journal *journal) {
    if (journal->engine->unit_open && journal->policy.sync != SYNC_ALWAYS) {
        journal->insisted_lsn = journal->committed.lsn + 1;
    }
}

static void submit(struct journal *journal, struct buffer *units) {
    journal->writer_buffer_bytes =
        wal_writer_submit(journal->writer, units, journal->committed.lsn);
    if (awaits_insisted_sync(journal)) {
        wal_writer_request_sync(journal->writer);
    }
    journal->closed_length = 0;
}

void journal_flush(struct journal *journal) {
    if (journal->closed_length == 0) {
        return;
    }
    if (journal->closed_length == journal->units.length) {
        submit(journal, &journal->units);
        return;
    }
    // The open unit's command may wait for these, as MIGRATE does, so they must go ahead of it.
    struct buffer closed = {0};
    buffer_append(&closed, slice_of(journal->units.data, journal->closed_length));
    buffer_consume(&journal->units, journal->closed_length);
    submit(journal, &closed);
    buffer_release(&closed);
}

bool journal_poll(struct journal *journal, struct error *error) {
    if (!wal_writer_progress(journal->writer, &journal->progress, error)) {
        return false;
    }
    journal->writer_buffer_bytes = journal->progress.buffer_bytes;
    // Under the weaker policies a reply still waits for the write, so kill -9 loses nothing.
    uint64_t safe_lsn = journal->policy.sync == SYNC_ALWAYS || awaits_insisted_sync(journal)
                            ? journal->progress.durable.lsn
                            : journal->progress.written.lsn;
    if (safe_lsn > journal->safe_lsn) {
        journal->safe_lsn = safe_lsn;
    }
    journal_update_release(journal);
    return true;
}

void journal_update_release(struct journal *journal) {
    bool awaits_confirmation = journal->is_holding && journal->confirmed_lsn < journal->safe_lsn &&
                               journal->confirmed_lsn < journal->dependencies.newest_lsn;
    dependencies_advance(&journal->dependencies,
                         awaits_confirmation ? journal->confirmed_lsn : journal->safe_lsn);
}

uint64_t journal_pending_bytes(const struct journal *journal) {
    return journal->committed.bytes - journal->progress.written.bytes;
}

enum journal_room journal_check_room(struct journal *journal, size_t bytes) {
    uint64_t pending = journal_pending_bytes(journal);
    uint64_t needed = pending + bytes + bytes / 8 + ROOM_MARGIN;
    uint64_t refused = journal->progress.refused_room;
    if (needed <= journal->progress.room && pending < journal->pending_limit) {
        return JOURNAL_HAS_ROOM;
    }
    if (refused > 0 && needed >= refused) {
        return JOURNAL_DISK_FULL;
    }
    if (pending < journal->pending_limit) {
        journal_flush(journal);
        wal_writer_request_room(journal->writer, needed);
    }
    return JOURNAL_BUSY;
}

bool journal_is_full(const struct journal *journal) {
    return journal->progress.refused_room > 0 &&
           journal->progress.room < journal_pending_bytes(journal) + ROOM_MARGIN;
}

uint64_t journal_dependency(struct journal *journal) {
    return *journal->poisoned ? UINT64_MAX : dependencies_needed(&journal->dependencies);
}

void journal_reset_dependency(struct journal *journal) {
    // Otherwise a command has announced a change and logged nothing.
    assert(*journal->poisoned || journal->engine->unit_open ||
           journal->dependencies.needed_lsn <= journal->committed.lsn);
    dependencies_reset(&journal->dependencies);
}
