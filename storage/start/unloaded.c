#include "storage/start/unloaded.h"

#include <sys/stat.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "storage/folder/folder.h"
#include "storage/folder/subfolder.h"
#include "storage/start/import.h"
#include "storage/wal/base.h"

#define HOW_TO_SERVE "To serve it, run `holdfast restore %s --dir NEW` and start the server in NEW"

enum {
    // A server may be started in a folder that holds anything.
    MAX_FILES_READ = 200,
    MAX_STRAYS = 20,
};

struct survey {
    struct custody *custody;
    const struct store_settings *settings;
    size_t files_read;
    size_t strays;
};

static bool exists(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0;
}

static bool read_own_lsn(const struct ledger *ledger, const char *dump, uint64_t *lsn) {
    struct base_stamp stamp = {0};
    struct error ignored;
    bool is_own = base_read_stamp(dump, &stamp, &ignored) && stamp.has_lsn &&
                  strcmp(stamp.store.text, store_id_format(&ledger->id).text) == 0;
    *lsn = stamp.lsn;
    return is_own;
}

// After a repair, or with an older log put back, the latest save has writes that the store lacks.
static void disown_dump(struct custody *custody) {
    struct error error;
    custody->ledger.own_dump = custody->ledger.next_dump = (struct signature){0};
    if (!custody_remember(custody, &error)) {
        logger_printf(&custody->logger, LEVEL_WARNING, "%s", error.message);
    }
}

// NULL if the store has what the dump holds, or has passed it over at its import.
static const char *why_dump_is_unloaded(const struct survey *survey, const char *dump,
                                        uint64_t lsn) {
    const struct ledger *ledger = &survey->custody->ledger;
    if (survey->settings->memory_only) {
        return import_has_path(survey->settings) &&
                       !ledger_knows_dump(ledger, signature_of_path(dump))
                   ? "import-from takes its place"
                   : NULL;
    }
    struct signature signature = signature_of_path(dump);
    uint64_t saved_lsn = 0;
    bool is_own = signature_exists(signature) && read_own_lsn(ledger, dump, &saved_lsn);
    if (is_own && saved_lsn > lsn) {
        if (ledger_owns_dump(ledger, signature)) {
            disown_dump(survey->custody);
        }
        return "it is a save of this store, with later writes than the log has";
    }
    // Even without a ledger, as in format 1, a store recognises a save of its newest moment.
    return ledger_knows_dump(ledger, signature) || (is_own && saved_lsn == lsn)
               ? NULL
               : "the folder has a store, with no record of importing this file or of writing it "
                 "as its latest save";
}

// The user has made that choice once, so it is no warning.
static void recall_passed_over(const struct survey *survey, const char *path,
                               struct signature signature, struct signature seen) {
    if (signature.size > 0 && signature_matches(signature, seen) &&
        !signature_matches(signature, survey->custody->ledger.source)) {
        logger_printf(&survey->custody->logger, LEVEL_NOTICE,
                      "The store was imported from another source than %s", path);
    }
}

static void survey_dump(const struct survey *survey, uint64_t lsn) {
    struct path dump = path_join(survey->settings->directory, survey->settings->dump_name);
    const char *cause = exists(dump.text) ? why_dump_is_unloaded(survey, dump.text, lsn) : NULL;
    if (cause == NULL) {
        recall_passed_over(survey, dump.text, signature_of_path(dump.text),
                           survey->custody->ledger.seen_dump);
        return;
    }
    struct buffer text = {0};
    buffer_printf(&text, "%s. A save will set it aside. " HOW_TO_SERVE, cause, dump.text);
    custody_note_unloaded_dump(survey->custody, dump.text, text.data);
    buffer_release(&text);
}

static void note_source(const struct survey *survey, const char *path, const char *cause) {
    struct buffer text = {0};
    buffer_printf(&text, "%s. " HOW_TO_SERVE, cause, path);
    custody_note_unloaded(survey->custody, path, text.data);
    buffer_release(&text);
}

static const char *why_aof_is_unloaded(const struct survey *survey) {
    if (survey->settings->memory_only) {
        return "a memory-only server reads no AOF but that of import-from";
    }
    return signature_exists(survey->custody->ledger.seen_aof)
               ? "this AOF has changed since the first start, so Redis has run here again and may "
                 "have taken writes that the store lacks"
               : "the folder has a store, with no record of importing this AOF";
}

static void survey_aof(const struct survey *survey) {
    const struct store_settings *settings = survey->settings;
    const struct ledger *ledger = &survey->custody->ledger;
    struct redis_names names = import_names(settings);
    struct path single = path_join(settings->directory, settings->aof_name);
    struct path aof;
    struct error error;
    if (!redis_folder_find_aof(settings->directory, &names, &aof, &error)) {
        custody_note_unloaded(survey->custody,
                              path_join(settings->directory, settings->aof_directory).text,
                              error.message);
        return;
    }
    struct signature signature = signature_of_data(aof.text);
    recall_passed_over(survey, aof.text, signature, ledger->seen_aof);
    if (aof.text[0] != '\0' && !signature_matches(signature, ledger->seen_aof) &&
        !signature_matches(signature, ledger->source)) {
        note_source(survey, aof.text, why_aof_is_unloaded(survey));
    }
    signature = signature_of_path(single.text);
    if (strcmp(aof.text, single.text) != 0 && signature.size > 0 &&
        !signature_matches(signature, ledger->seen_aof) &&
        !signature_matches(signature, ledger->source)) {
        note_source(survey, single.text, "the multi-part AOF beside it counts, as in Redis");
    }
}

static void survey_import_path(const struct survey *survey) {
    const char *path = survey->settings->import_from;
    struct signature imported = survey->custody->ledger.source;
    struct signature signature = signature_of_data(path);
    if (signature_exists(signature) ? !signature_matches(signature, imported)
                                    : !signature_exists(imported)) {
        note_source(survey, path, "import-from is not used, as the folder's store has data");
    } else if (!survey->custody->has_imported) {
        logger_printf(&survey->custody->logger, LEVEL_NOTICE,
                      "import-from is not used, as the store in %s has had its import",
                      survey->settings->directory);
    }
}

static bool has_data_name(const char *name) {
    static const char *const parts[] = {".rdb", ".aof", "appendonly"};
    for (size_t index = 0; index < COUNT_OF(parts); index++) {
        if (strcasestr(name, parts[index]) != NULL) {
            return true;
        }
    }
    return false;
}

static bool holds_data(const struct survey *survey, const char *path) {
    struct redis_names names = import_names(survey->settings);
    return redis_file_looks_like_data(path) || exists(path_join(path, "wal").text) ||
           exists(path_join(path, names.dump).text) || exists(path_join(path, names.aof).text) ||
           exists(path_join(path, names.aof_directory).text);
}

static bool is_accounted_for(const struct survey *survey, const char *name) {
    struct redis_names names = import_names(survey->settings);
    struct path path = path_join(survey->settings->directory, name);
    return strcmp(name, names.dump) == 0 || strcmp(name, names.aof) == 0 ||
           strcmp(name, names.aof_directory) == 0 || folder_reserves_name(slice_of_text(name)) ||
           (signature_exists(survey->custody->ledger.source) &&
            signature_matches(signature_of_path(path.text), survey->custody->ledger.source));
}

static bool note_if_stray(void *context, const char *name, struct error *error) {
    (void)error;
    struct survey *survey = context;
    struct path path = path_join(survey->settings->directory, name);
    bool looks_like_data = has_data_name(name) ||
                           (survey->files_read++ < MAX_FILES_READ && holds_data(survey, path.text));
    if (!looks_like_data || is_accounted_for(survey, name)) {
        return true;
    }
    struct buffer text = {0};
    buffer_printf(&text,
                  "the server starts with no keys, though this looks like data. To import it, "
                  "unpack it if it is packed, and before anything is written start again with "
                  "`--import-from` and its path, or with the dump named %s",
                  survey->settings->dump_name);
    custody_note_unloaded(survey->custody, path.text, text.data);
    buffer_release(&text);
    return ++survey->strays < MAX_STRAYS;
}

void unloaded_survey(struct custody *custody, const struct store_settings *settings, uint64_t lsn,
                     bool is_blank) {
    struct survey survey = {.custody = custody, .settings = settings};
    struct path log = path_join(settings->directory, "wal");
    struct error ignored; // beginning the survey has reported a folder that cannot be listed
    custody_begin_survey(custody);
    survey_dump(&survey, lsn);
    survey_aof(&survey);
    enum subfolder_content content = SUBFOLDER_VACANT;
    if (settings->memory_only && (!subfolder_inspect(log.text, SUBFOLDER_LOG, &content, &ignored) ||
                                  content != SUBFOLDER_VACANT)) {
        custody_note_unloaded(custody, log.text,
                              "a memory-only server neither reads nor changes a store. To serve "
                              "it, start with `--appendonly yes`");
    }
    if (!settings->memory_only && import_has_path(settings)) {
        survey_import_path(&survey);
    }
    if (is_blank) {
        (void)directory_visit(settings->directory, note_if_stray, &survey, &ignored);
    }
}
