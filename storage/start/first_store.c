// An import is built as a replacement, and committed once it has been accepted. Its ledger is
// prepared before that, and committed after it. So after a crash in between, a prepared ledger with
// the store's id is the one that counts.
#include "storage/start/first_store.h"

#include <errno.h>
#include <sys/stat.h>

#include "storage/folder/replacement.h"
#include "storage/folder/subfolder.h"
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
    struct error ignored; // the next start removes them
    (void)replacement_remove_leftovers(folder, &ignored);
    (void)path_remove(prepared_ledger_path(folder).text, &ignored);
    error_prefix(error, "nothing was imported");
    return import->found && error->kind == ERROR_DAMAGED &&
           error_append(error, "Run `holdfast check %s` to see what can be saved",
                        import->source.path.text);
}

static bool commit(const struct folder *folder, struct error *error) {
    return replacement_commit(folder, error) && replacement_remove_leftovers(folder, error);
}

// Without a folder wal/, the log can appear under that name in one step.
static bool create_empty(const struct job_setup *setup, bool has_wal, struct error *error) {
    const struct folder *folder = setup->folder;
    struct folder fresh = replacement_folder(folder);
    struct job_setup in_target = *setup;
    fresh.id = folder->id;
    in_target.folder = has_wal ? &fresh : folder;
    logger_printf(&setup->logger, LEVEL_NOTICE, "Creating an empty store in %s", folder->root.text);
    setup->custody->ledger = (struct ledger){.id = folder->id};
    return path_remove(prepared_ledger_path(folder).text, error) &&
           rebuild_first_store(&in_target, NULL, error) && (!has_wal || commit(folder, error));
}

static bool import_first(const struct job_setup *setup, const struct store_settings *settings,
                         struct import *import, struct error *error) {
    const struct folder *folder = setup->folder;
    struct folder fresh = replacement_folder(folder);
    struct ledger ledger;
    fresh.id = folder->id;
    if (!build(setup, &fresh, import, settings, &ledger, error) ||
        !import_check_choice(import, error)) {
        return fail_import(folder, import, error);
    }
    return commit(folder, error) && accept(setup, import, ledger, error);
}

// Beside an empty wal/, the ledger of a store that was deleted would stop the next start.
static bool forget_earlier_store(const struct folder *folder, struct error *error) {
    struct path path = ledger_path(folder->root.text);
    struct path_status status;
    return path_inspect(path.text, &status, error) &&
           (!status.exists ||
            (path_remove(path.text, error) && directory_sync(folder->root.text, error)));
}

bool first_store_create(const struct job_setup *setup, struct folder *folder,
                        const struct store_settings *settings, struct load_counts *imported,
                        struct error *error) {
    struct redis_files files;
    struct import import;
    struct subfolders before;
    if (!entropy_fill(&folder->id, sizeof folder->id, error) ||
        !folder_find_subfolders(folder, &before, error) || !import_find(settings, &files, error)) {
        return false;
    }
    bool ok = (import_open(&import, settings, &files, &setup->logger, error) ||
               fail_import(folder, &import, error)) &&
              forget_earlier_store(folder, error) &&
              (import.found ? import_first(setup, settings, &import, error)
                            : create_empty(setup, before.has_wal, error));
    if (!ok) {
        folder_remove_new_subfolders(folder, before);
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
    bool counts = ledger_read(path.text, &ledger, &ignored) && is_own(&ledger, folder);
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

static bool set_log_aside(const struct job_setup *setup, struct error *error) {
    const char *log = setup->folder->wal.text;
    struct path path = custody_aside_path(log);
    struct subfolder_aside aside = {path.text, strrchr(path.text, '/') + 1,
                                    .way_to_subfolder = "wal"};
    if (!subfolder_copy_aside(log, SUBFOLDER_LOG, aside, error)) {
        return false;
    }
    custody_note_set_aside(setup->custody, log, path.text,
                           "a new import takes the place of the one in it");
    return true;
}

static bool import_again(const struct job_setup *setup, struct folder *folder,
                         const struct store_settings *settings, struct import *import,
                         enum past past, struct error *error) {
    struct folder fresh = replacement_folder(folder);
    struct ledger ledger;
    if (!entropy_fill(&fresh.id, sizeof fresh.id, error) ||
        !build(setup, &fresh, import, settings, &ledger, error) ||
        !import_check_choice(import, error)) {
        return fail_import(folder, import, error);
    }
    if (past == PAST_FILLED && import->load.counts.loaded == 0 && !import_has_path(settings)) {
        logger_printf(&setup->logger, LEVEL_NOTICE, "%s has no keys, so the store stays as it is",
                      import->source.path.text);
        return replacement_remove_leftovers(folder, error) &&
               path_remove(prepared_ledger_path(folder).text, error);
    }
    if ((past != PAST_EMPTY && !set_log_aside(setup, error)) || !commit(folder, error)) {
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
