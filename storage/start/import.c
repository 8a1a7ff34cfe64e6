#include "storage/start/import.h"

#include <inttypes.h>

#include "storage/redis/redis_folder.h"
#include "storage/system/clock.h"
#include "storage/wal/base.h"

static bool has_import_path(const struct store_settings *settings) {
    return settings->import_from != NULL && settings->import_from[0] != '\0';
}

// `chosen` stays empty if there is nothing.
static bool choose_in_folder(const struct store_settings *settings, const struct logger *logger,
                             struct path *chosen, bool *takes_aof, struct error *error) {
    struct redis_names names = {settings->dump_name, settings->aof_name, settings->aof_directory};
    struct redis_files files;
    if (settings->memory_only) {
        struct path dump = path_join(settings->directory, settings->dump_name);
        struct path_status status;
        bool ok = path_inspect(dump.text, &status, error);
        *chosen = status.exists ? dump : *chosen;
        return ok;
    }
    if (!redis_folder_find(settings->directory, &names, &files, error)) {
        return false;
    }
    bool has_both = files.aof.text[0] != '\0' && files.dump.text[0] != '\0';
    *takes_aof = has_both ? settings->prefer_aof : files.aof.text[0] != '\0';
    *chosen = *takes_aof ? files.aof : files.dump;
    if (has_both) {
        logger_printf(logger, LEVEL_NOTICE, "Passing over %s, because appendonly is %s",
                      *takes_aof ? files.dump.text : files.aof.text, *takes_aof ? "yes" : "no");
    }
    return true;
}

bool import_open(struct import *import, const struct store_settings *settings,
                 const struct logger *logger, struct error *error) {
    *import = (struct import){
        .omissions = {settings->import_skip_unsupported, "import-skip-unsupported yes", *logger, 0},
        .load.source = &import->source,
        .load.options = {.limit = NO_MOMENT_LIMIT,
                         .omissions = &import->omissions,
                         .renames = settings->renames,
                         .logger = *logger},
        .load.now = clock_unix_milliseconds(),
        .start_time = clock_steady_milliseconds(),
    };
    bool is_aof = false;
    struct path path = path_of(has_import_path(settings) ? settings->import_from : "");
    if (path.text[0] == '\0' && !choose_in_folder(settings, logger, &path, &is_aof, error)) {
        return false;
    }
    import->found = path.text[0] != '\0';
    if (!import->found) {
        return true;
    }
    if (!(is_aof ? source_open_aof(&import->source, path.text, error)
                 : source_open(&import->source, path.text, false, error))) {
        return false;
    }
    if (import->source.passed_over.text[0] != '\0') {
        logger_printf(logger, LEVEL_NOTICE, "Passing over %s; give its path to import it instead",
                      import->source.passed_over.text);
    }
    logger_printf(logger, LEVEL_NOTICE, "Importing %s (%s)", import->source.path.text,
                  source_format(&import->source));
    return true;
}

void import_close(struct import *import) {
    source_close(&import->source);
}

void import_report(const struct import *import) {
    const struct load_counts *counts = &import->load.counts;
    const struct logger *logger = &import->load.options.logger;
    logger_printf(
        logger, LEVEL_NOTICE,
        "Imported %" PRIu64 " keys in %" PRId64 " ms, and left out %" PRIu64 " that had expired",
        counts->loaded, clock_steady_milliseconds() - import->start_time, counts->expired);
    if (counts->unsupported > 0) {
        logger_printf(logger, LEVEL_WARNING,
                      "Left out or guessed at %" PRIu64
                      " values or commands, which are named above",
                      counts->unsupported);
    }
}

void import_report_ignored(const struct store_settings *settings, const struct store_id *id,
                           const struct logger *logger) {
    struct path dump = path_join(settings->directory, settings->dump_name);
    struct path_status status;
    struct base_stamp stamp;
    struct error ignored; // a dump that cannot be read is not ours either
    if (has_import_path(settings)) {
        logger_printf(logger, LEVEL_NOTICE, "import-from is not used, as %s has a store already",
                      settings->directory);
    }
    if (path_inspect(dump.text, &status, &ignored) && status.exists &&
        !(base_read_stamp(dump.text, &stamp, &ignored) &&
          strcmp(stamp.store.text, store_id_format(id).text) == 0)) {
        // A store keeps no record of its import, and a file's times do not tell: a copy of the
        // folder changes them, and a restore or a full sync puts a new store beside an old dump.
        logger_printf(
            logger, LEVEL_WARNING,
            "%s is not loaded: a dump is imported only at the first start. If this one was "
            "imported then, nothing is missing, and moving it away ends this warning. If it "
            "is another, run `holdfast restore %s --dir NEW` and start the server in NEW to "
            "serve it",
            dump.text, dump.text);
    }
}

bool import_into_engine(struct engine *engine, const struct store_settings *settings,
                        const struct logger *logger, const struct worker *worker,
                        struct load_counts *counts, struct error *error) {
    struct import import;
    bool ok = import_open(&import, settings, logger, error);
    import.load.worker = worker;
    ok = ok && (!import.found || load_into_engine(&import.load, engine, error));
    if (ok && import.found) {
        import_report(&import);
    }
    *counts = import.load.counts;
    import_close(&import);
    return ok;
}
