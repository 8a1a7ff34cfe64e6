#include "storage/store_hold.h"

#include "engine/commands/table.h"
#include "engine/keyspace/fingerprint.h"
#include "storage/redis/unit_commands.h"
#include "storage/store_private.h"

enum {
    // Of units that are read again at a start. Past that, all keys wait.
    MAX_SURVEYED_BYTES = 16 * 1024 * 1024
};

// Finds the keys that units of the last run have written.
struct survey {
    struct store *store;
    uint64_t lsn;
    // Of the command.
    const struct database *database;
    const struct slice *arguments;
    size_t key_count;
};

static void hold_key(void *context, size_t index, uint32_t key_flags) {
    (void)key_flags;
    struct survey *survey = context;
    uint64_t hash = dict_hash(&survey->database->contents.keys, survey->arguments[index]);
    dependencies_wrote(&survey->store->journal.dependencies, fingerprint_of(survey->database, hash),
                       survey->lsn);
    survey->key_count++;
}

// Returns false for a command that may have changed more than its keys in this database.
static bool survey_command(void *context, int database, size_t count,
                           const struct slice *arguments) {
    struct survey *survey = context;
    const struct engine *engine = survey->store->engine;
    const struct command *command =
        command_table_find_unrenamed(engine->commands, count, arguments);
    if (command == NULL || !command_accepts_count(command, count) ||
        database >= engine->settings.database_count || slice_is(arguments[0], "move") ||
        slice_is(arguments[0], "copy")) {
        return false;
    }
    survey->database = &engine->databases[database];
    survey->arguments = arguments;
    survey->key_count = 0;
    return command_visit_keys(command, count, arguments, hold_key, survey) && survey->key_count > 0;
}

static bool survey_unit(void *context, const struct wal_unit *unit) {
    struct survey *survey = context;
    survey->lsn = unit->lsn;
    return unit_visit_commands(unit, survey_command, survey);
}

// Returns whether it has visited them all. Damage is left to the scrub, which knows what to do.
static bool visit_units_after(struct store *store, uint64_t lsn, store_unit_function *visit,
                              void *context) {
    struct error ignored;
    struct wal_unit unit;
    struct wal_reader *reader = wal_reader_open(store->folder.wal.text, &store->folder.id, lsn,
                                                (struct wal_position){0}, &ignored);
    bool ok = reader != NULL && store_synced_lsn(store) == store_newest_lsn(store);
    for (uint64_t bytes = 0; ok && lsn < store_newest_lsn(store); lsn++) {
        ok = wal_reader_next(reader, &unit, &ignored) == WAL_UNIT &&
             (bytes += unit.size) <= MAX_SURVEYED_BYTES && visit(context, &unit);
    }
    wal_reader_close(reader);
    return ok;
}

// 0 if the folder has none that fits the log.
static uint64_t read_mark(struct store *store) {
    store->mark = confirmed_mark_read(store->settings.directory, &store->folder.id);
    uint64_t mark = store->mark.lsn;
    return mark <= store_newest_lsn(store) ? mark : 0;
}

bool store_visit_since_confirmation(struct store *store, store_unit_function *visit,
                                    void *context) {
    uint64_t mark = read_mark(store);
    return mark > 0 && mark < store_newest_lsn(store) &&
           visit_units_after(store, mark - 1, visit, context);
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
    uint64_t mark = read_mark(store);
    store_begin_hold(store);
    if (mark == newest) {
        return;
    }
    store->journal.confirmed_lsn = dependencies->released_lsn = mark;
    if (mark == 0 ||
        !visit_units_after(store, mark, survey_unit, &(struct survey){.store = store})) {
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

static void write_mark(struct store *store) {
    struct error error;
    store->mark.lsn = store_released_lsn(store);
    bool ok =
        confirmed_mark_write(store->settings.directory, &store->folder.id, &store->mark, &error);
    if (!ok && !store->mark_has_failed) {
        logger_printf(&store->maintenance.logger, LEVEL_WARNING,
                      "After a restart, more keys than necessary will wait for the replicas: %s",
                      error.message);
    }
    store->mark_has_failed = !ok;
}

void store_save_confirmation(struct store *store) {
    if (store_is_holding(store) && store_released_lsn(store) != store->mark.lsn) {
        write_mark(store);
    }
}

void store_note_promotion(struct store *store, const struct left_histories *left) {
    store->mark.left = *left;
    if (store_is_holding(store)) {
        write_mark(store);
    }
}

bool store_has_left_history(const struct store *store, const struct replication_id *id) {
    const struct replication_id *left = store->mark.left.ids;
    return replication_id_equal(id, &left[0]) || replication_id_equal(id, &left[1]);
}

void store_spare_reads(struct store *store, uint64_t lsn) {
    if (store_is_holding(store)) {
        dependencies_reset(&store->journal.dependencies);
        store->journal.dependencies.needed_lsn = lsn;
    }
}
