// The ledger of an import is prepared before the store appears, and committed once the import has
// been accepted. So after a crash in between, a prepared ledger with the store's id is the one that
// counts, unless the store is empty: that import may have been about to be refused.
#include "storage/start/first_store.h"

#include <errno.h>
#include <sys/stat.h>

#include "storage/folder/replacement.h"
#include "storage/start/import.h"
#include "storage/start/rebuild.h"
#include "storage/system/clock.h"
#include "storage/wal/reader.h"

static struct path prepared_ledger_path(const struct folder *folder) {
    return path_temporary(ledger_path(folder->root.text).text);
}

// ---- Importing ----

static bool build(const struct job_setup *setup, const struct folder *target, struct import *import,
                  const struct store_settings *settings, struct ledger *ledger,
                  struct error *error) {
    struct job_setup in_target = *setup;
    in_target.folder = target;
    *ledger = import_ledger(import, settings);
    ledger->id = target->id;
    return ledger_prepare(target->root.text, ledger, error) &&
           rebuild_first_store(&in_target, &import->load, error);
}

static bool accept(const struct job_setup *setup, const struct import *import, struct ledger ledger,
                   struct error *error) {
    ledger.own_dump = import_replaceable_dump(import, ledger.source);
    setup->custody->ledger = ledger;
    setup->custody->has_imported = true;
    import_report(import);
    return ledger_commit(setup->folder->root.text, error) &&
           custody_remember(setup->custody, error);
}

static bool fail_import(const struct folder *folder, const struct import *import,
                        struct error *error) {
    struct error ignored; // a ledger of no store does no harm
    (void)path_remove(prepared_ledger_path(folder).text, &ignored);
    error_prefix(error, "nothing was imported");
    return import->found && error->kind == ERROR_DAMAGED &&
           error_append(error, "Run `holdfast check %s` to see what can be saved",
                        import->source.path.text);
}

// At each step the folder has a sound store or none.
static bool remove_empty_store(const struct folder *folder, struct error *error) {
    return path_rename(folder->snapshot.text, path_temporary(folder->snapshot.text).text, error) &&
           path_rename(folder->wal.text, path_temporary(folder->wal.text).text, error) &&
           folder_remove_unfinished(folder, error);
}

static bool check_choice(const struct folder *folder, const struct import *import,
                         struct error *error) {
    struct error later;
    return import_check_choice(import, error) ||
           (!remove_empty_store(folder, &later) && error_append(error, "Then: %s", later.message));
}

static bool create_empty(const struct job_setup *setup, struct error *error) {
    const struct folder *folder = setup->folder;
    logger_printf(&setup->logger, LEVEL_NOTICE, "Creating an empty store in %s", folder->root.text);
    setup->custody->ledger = (struct ledger){.id = folder->id};
    return path_remove(ledger_path(folder->root.text).text, error) &&
           path_remove(prepared_ledger_path(folder).text, error) &&
           rebuild_first_store(setup, NULL, error);
}

bool first_store_create(const struct job_setup *setup, struct folder *folder,
                        const struct store_settings *settings, struct load_counts *imported,
                        struct error *error) {
    struct redis_files files;
    struct import import;
    struct ledger ledger;
    if (!entropy_fill(&folder->id, sizeof folder->id, error) ||
        !import_find(settings, &files, error)) {
        return false;
    }
    bool ok = import_open(&import, settings, &files, &setup->logger, error);
    if (ok && !import.found) {
        ok = create_empty(setup, error);
    } else if (ok && build(setup, folder, &import, settings, &ledger, error) &&
               check_choice(folder, &import, error)) {
        ok = accept(setup, &import, ledger, error);
    } else {
        ok = fail_import(folder, &import, error);
    }
    *imported = import.load.counts;
    import_close(&import);
    return ok;
}

// ---- A store that has never been written to ----

enum past {
    PAST_WRITTEN, // or not known
    PAST_EMPTY,
    PAST_FILLED, // by its first base alone
};

static bool log_has_no_unit(const struct folder *folder) {
    struct error ignored; // recovery will meet it again
    struct wal_catalog catalog;
    struct wal_unit unit;
    bool is_first_generation = wal_catalog_read(&catalog, folder->wal.text, &ignored) &&
                               catalog.bases.count == 1 && catalog.bases.files[0].lsn == 0;
    wal_catalog_release(&catalog);
    struct wal_reader *reader =
        is_first_generation
            ? wal_reader_open(folder->wal.text, &folder->id, 0, (struct wal_position){0}, &ignored)
            : NULL;
    bool has_none = reader != NULL && wal_reader_next(reader, &unit, &ignored) == WAL_END &&
                    wal_reader_end(reader).torn_bytes == 0;
    wal_reader_close(reader);
    return has_none;
}

// A log that has lost its segments' contents looks unwritten, and only the snapshot knows better.
static bool snapshot_is_unwritten(const struct folder *folder, const struct logger *logger) {
    struct source source = {.kind = SOURCE_STORE,
                            .path = folder->root,
                            .wal = folder->wal,
                            .snapshot = folder->snapshot};
    struct store_start start;
    struct error ignored;
    bool is_unwritten =
        store_start_open(&start, &source, NO_MOMENT_LIMIT, false, logger, &ignored) &&
        start.moment.lsn == 0;
    store_start_close(&start);
    return is_unwritten;
}

static enum past find_past(const struct folder *folder) {
    if (!log_has_no_unit(folder) || !snapshot_is_unwritten(folder, &(struct logger){0})) {
        return PAST_WRITTEN;
    }
    struct error ignored;
    struct rdb_reader *reader = rdb_reader_open(wal_base_path(folder->wal.text, 0).text, &ignored);
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    bool ok = reader != NULL;
    while (ok && item.kind == RDB_ITEM_AUX) {
        ok = rdb_reader_next(reader, &item, &ignored);
    }
    rdb_reader_close(reader);
    return !ok ? PAST_WRITTEN : item.kind == RDB_ITEM_END ? PAST_EMPTY : PAST_FILLED;
}

static bool is_own(const struct ledger *ledger, const struct folder *folder) {
    struct error ignored;
    return identity_check_id(&ledger->id, &folder->id, &ignored);
}

static bool settle_prepared_ledger(const struct folder *folder, struct error *error) {
    struct path path = prepared_ledger_path(folder);
    struct ledger ledger;
    struct error ignored;
    bool counts = ledger_read(path.text, &ledger, &ignored) && is_own(&ledger, folder) &&
                  find_past(folder) != PAST_EMPTY;
    return counts ? ledger_commit(folder->root.text, error) : path_remove(path.text, error);
}

// False if the folder's ledger is that of a store which this one has replaced.
static bool load_ledger(const struct job_setup *setup) {
    const struct folder *folder = setup->folder;
    struct ledger *ledger = &setup->custody->ledger;
    struct error error;
    bool exists = ledger_read(ledger_path(folder->root.text).text, ledger, &error);
    if (!exists && error.system_code != ENOENT) {
        logger_printf(&setup->logger, LEVEL_WARNING,
                      "%s. No key is lost, but the store forgets what it has imported and saved",
                      error.message);
    }
    if (exists && is_own(ledger, folder)) {
        return true;
    }
    *ledger = (struct ledger){.id = folder->id};
    return !exists;
}

// Leaves in `files` what the store has not met. An empty file has nothing to add to a store.
static bool has_new_files(const struct ledger *ledger, struct redis_files *files) {
    struct signature dump = signature_of_path(files->dump.text);
    struct signature aof = signature_of_data(files->aof.text);
    if (ledger_knows_dump(ledger, dump) || (signature_exists(dump) && dump.size == 0)) {
        files->dump.text[0] = '\0';
    }
    if (signature_matches(aof, ledger->seen_aof) || (signature_exists(aof) && aof.size == 0)) {
        files->aof.text[0] = '\0';
    }
    return files->dump.text[0] != '\0' || files->aof.text[0] != '\0';
}

// What has been imported may be gone by now, and a pipe cannot be looked at without emptying it.
static bool has_new_import_path(const struct ledger *ledger, const char *path) {
    struct stat status;
    if (!signature_exists(ledger->source)) {
        return true;
    }
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))) {
        return false;
    }
    if (S_ISREG(status.st_mode)) {
        return !signature_matches(signature_of_data(path), ledger->source);
    }
    struct source source;
    struct error ignored;
    bool is_new = source_open(&source, path, false, &ignored) &&
                  !signature_matches(import_signature(&source), ledger->source);
    source_close(&source);
    return is_new;
}

// Once the old log has left its place, a start after a crash completes the exchange.
static bool exchange(const struct job_setup *setup, enum past past, struct error *error) {
    const struct folder *folder = setup->folder;
    bool ok = past == PAST_EMPTY
                  ? replacement_commit(folder, error)
                  : custody_set_aside(setup->custody, folder->wal.text,
                                      "a new import takes the place of the one in it", error);
    return ok && replacement_recover(folder, error);
}

static bool import_again(const struct job_setup *setup, struct folder *folder,
                         const struct store_settings *settings, struct import *import,
                         enum past past, struct error *error) {
    struct folder fresh = replacement_folder(folder);
    struct ledger ledger;
    struct error ignored; // the next start removes them
    if (!entropy_fill(&fresh.id, sizeof fresh.id, error) ||
        !build(setup, &fresh, import, settings, &ledger, error) ||
        !import_check_choice(import, error)) {
        (void)replacement_remove_leftovers(folder, &ignored);
        return fail_import(folder, import, error);
    }
    if (past == PAST_FILLED && import->load.counts.loaded == 0 && !import_has_path(settings)) {
        logger_printf(&setup->logger, LEVEL_NOTICE, "%s has no keys, so the store stays as it is",
                      import->source.path.text);
        return replacement_remove_leftovers(folder, error) &&
               path_remove(prepared_ledger_path(folder).text, error);
    }
    if (!exchange(setup, past, error)) {
        return false;
    }
    folder->id = fresh.id;
    return accept(setup, import, ledger, error);
}

bool first_store_reconsider(const struct job_setup *setup, struct folder *folder,
                            const struct store_settings *settings, struct load_counts *imported,
                            struct error *error) {
    const struct ledger *ledger = &setup->custody->ledger;
    struct redis_files files;
    if (!settle_prepared_ledger(folder, error)) {
        return false;
    }
    if (!load_ledger(setup)) {
        return true;
    }
    bool is_clear = import_find(settings, &files, error);
    if (is_clear && !import_has_path(settings) && !has_new_files(ledger, &files)) {
        return true;
    }
    enum past past = find_past(folder);
    if (past == PAST_WRITTEN || (past == PAST_FILLED && !signature_exists(ledger->source)) ||
        (import_has_path(settings) && !has_new_import_path(ledger, settings->import_from))) {
        return true;
    }
    if (!is_clear) {
        return past == PAST_FILLED;
    }
    logger_printf(&setup->logger, LEVEL_NOTICE,
                  "The store has never been written to, so this counts as a first start");
    struct import import;
    bool ok = import_open(&import, settings, &files, &setup->logger, error)
                  ? import_again(setup, folder, settings, &import, past, error)
                  : fail_import(folder, &import, error);
    *imported = import.load.counts;
    import_close(&import);
    return ok;
}
