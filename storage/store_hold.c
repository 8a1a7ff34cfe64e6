#include "storage/store_hold.h"

#include "engine/base/number.h"
#include "engine/codec/resp.h"
#include "engine/commands/table.h"
#include "engine/keyspace/fingerprint.h"
#include "storage/folder/confirmed_mark.h"
#include "storage/store_private.h"

enum {
    // Of units that are read again at a start. Past that, all keys wait.
    MAX_SURVEYED_BYTES = 16 * 1024 * 1024
};

// Finds the keys that units of the last run have written.
struct survey {
    struct engine *engine;
    struct dependencies *dependencies;
    struct argument_list arguments;
    int64_t database;
    uint64_t lsn;
    size_t key_count; // of the command
};

static void hold_key(void *context, size_t index, uint32_t key_flags) {
    (void)key_flags;
    struct survey *survey = context;
    const struct database *database = &survey->engine->databases[survey->database];
    uint64_t hash = dict_hash(&database->contents.keys, survey->arguments.items[index]);
    dependencies_wrote(survey->dependencies, fingerprint_of(database, hash), survey->lsn);
    survey->key_count++;
}

// Returns false for a command that may have changed more than its keys in the selected database.
static bool survey_command(struct survey *survey) {
    const struct slice *words = survey->arguments.items;
    size_t count = survey->arguments.count;
    if (slice_is(words[0], "select")) {
        return count == 2 && number_parse_integer(words[1], &survey->database);
    }
    const struct command *command =
        command_table_find_unrenamed(survey->engine->commands, count, words);
    survey->key_count = 0;
    return command != NULL && command_accepts_count(command, count) && survey->database >= 0 &&
           survey->database < survey->engine->settings.database_count &&
           !slice_is(words[0], "move") && !slice_is(words[0], "copy") &&
           command_visit_keys(command, count, words, hold_key, survey) && survey->key_count > 0;
}

static bool survey_unit(struct survey *survey, const struct wal_unit *unit) {
    bool is_known = true;
    survey->database = unit->database;
    survey->lsn = unit->lsn;
    for (struct slice rest = unit->commands; is_known && rest.length > 0;) {
        is_known =
            resp_read_command(&rest, &survey->arguments) == RESP_COMPLETE && survey_command(survey);
    }
    return is_known;
}

// Returns whether it has found all keys. Damage is left to the scrub, which knows what to do.
static bool hold_keys_after(struct store *store, uint64_t lsn) {
    struct survey survey = {
        .engine = store->engine, .dependencies = &store->journal.dependencies, .lsn = lsn};
    struct error ignored;
    struct wal_unit unit;
    struct wal_reader *reader = wal_reader_open(store->folder.wal.text, &store->folder.id, lsn,
                                                (struct wal_position){0}, &ignored);
    bool ok = reader != NULL && store_synced_lsn(store) == store_newest_lsn(store);
    for (uint64_t bytes = 0; ok && survey.lsn < store_newest_lsn(store);) {
        ok = wal_reader_next(reader, &unit, &ignored) == WAL_UNIT &&
             (bytes += unit.size) <= MAX_SURVEYED_BYTES && survey_unit(&survey, &unit);
    }
    wal_reader_close(reader);
    argument_list_release(&survey.arguments);
    return ok;
}

uint64_t store_safe_lsn(const struct store *store) {
    return store->journal.safe_lsn;
}

void store_begin_hold(struct store *store) {
    store->journal.confirmed_lsn = store_newest_lsn(store);
    store->journal.dependencies.is_exact = store->journal.is_holding = true;
}

void store_resume_hold(struct store *store) {
    struct dependencies *dependencies = &store->journal.dependencies;
    uint64_t newest = store_newest_lsn(store);
    uint64_t mark = confirmed_mark_read(store->settings.directory, &store->folder.id);
    store_begin_hold(store);
    if (mark == newest) {
        return;
    }
    store->journal.confirmed_lsn = dependencies->released_lsn = mark < newest ? mark : 0;
    if (mark == 0 || mark > newest || !hold_keys_after(store, mark)) {
        dependencies_wrote(dependencies, WHOLE_KEYSPACE, newest);
    }
    dependencies_reset(dependencies);
    journal_update_release(&store->journal);
}

void store_end_hold(struct store *store) {
    store->journal.dependencies.is_exact = store->journal.is_holding = false;
    journal_update_release(&store->journal);
}

bool store_is_holding(const struct store *store) {
    return store->journal.is_holding;
}

void store_confirm(struct store *store, uint64_t lsn) {
    if (lsn > store->journal.confirmed_lsn) {
        store->journal.confirmed_lsn = lsn;
        journal_update_release(&store->journal);
    }
}

uint64_t store_unconfirmed_lsn(const struct store *store) {
    const struct journal *journal = &store->journal;
    uint64_t written = journal->dependencies.newest_lsn; // which may be that of an open unit
    uint64_t lsn = written < journal->committed.lsn ? written : journal->committed.lsn;
    return journal->is_holding && lsn > journal->confirmed_lsn ? lsn : 0;
}

void store_save_confirmation(struct store *store) {
    uint64_t lsn = store_released_lsn(store);
    struct error error;
    if (!store_is_holding(store) || lsn == store->marked_lsn) {
        return;
    }
    bool ok = confirmed_mark_write(store->settings.directory, &store->folder.id, lsn, &error);
    if (!ok && !store->mark_has_failed) {
        logger_printf(&store->maintenance.logger, LEVEL_WARNING,
                      "After a restart, more keys than necessary will wait for the replicas: %s",
                      error.message);
    }
    store->marked_lsn = lsn;
    store->mark_has_failed = !ok;
}

void store_spare_reads(struct store *store, uint64_t lsn) {
    if (store_is_holding(store)) {
        dependencies_reset(&store->journal.dependencies);
        store->journal.dependencies.needed_lsn = lsn;
    }
}
