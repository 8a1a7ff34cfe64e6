#include "storage/start/import.h"

#include <inttypes.h>

#include "storage/dataset/passed_over.h"
#include "storage/system/clock.h"

bool import_has_path(const struct store_settings *settings) {
    return settings->import_from != NULL && settings->import_from[0] != '\0';
}

struct redis_names import_names(const struct store_settings *settings) {
    return (struct redis_names){settings->dump_name, settings->aof_name, settings->aof_directory};
}

bool import_find(const struct store_settings *settings, struct redis_files *files,
                 struct error *error) {
    struct redis_names names = import_names(settings);
    *files = (struct redis_files){0};
    if (import_has_path(settings)) {
        return true;
    }
    return settings->memory_only
               ? redis_folder_find_dump(settings->directory, &names, &files->dump, error)
               : redis_folder_find(settings->directory, &names, files, error);
}

// Returns an empty path if there is nothing.
static struct path choose(struct import *import, const struct store_settings *settings,
                          const struct redis_files *files, bool *takes_aof) {
    bool has_both = files->aof.text[0] != '\0' && files->dump.text[0] != '\0';
    *takes_aof = has_both ? settings->prefer_aof : files->aof.text[0] != '\0';
    if (has_both) {
        import->passed_over = *takes_aof ? files->dump : files->aof;
        logger_printf(&import->load.options.logger, LEVEL_NOTICE,
                      "Passing over %s, because appendonly is %s", import->passed_over.text,
                      *takes_aof ? "yes" : "no");
    }
    return *takes_aof ? files->aof : files->dump;
}

bool import_open(struct import *import, const struct store_settings *settings,
                 const struct redis_files *files, const struct logger *logger,
                 struct error *error) {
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
    struct path path = import_has_path(settings) ? path_of(settings->import_from)
                                                 : choose(import, settings, files, &is_aof);
    import->found = path.text[0] != '\0';
    if (!import->found) {
        return true;
    }
    if (!(is_aof ? source_open_aof(&import->source, path.text, error)
                 : source_open(&import->source, path.text, false, error))) {
        return false;
    }
    if (import->source.passed_over.text[0] != '\0') {
        import->passed_over = import->source.passed_over;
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

struct signature import_signature(const struct source *source) {
    struct store_id id;
    struct error ignored; // loading will meet it again
    if (source->kind != SOURCE_STORE) {
        return source->is_unnamed ? (struct signature){0} : signature_of_data(source->path.text);
    }
    return store_identify(source, &id, &ignored)
               ? signature_of_bytes(slice_of(id.bytes, sizeof id.bytes))
               : (struct signature){0};
}

struct ledger import_ledger(const struct import *import, const struct store_settings *settings) {
    struct redis_names names = import_names(settings);
    struct path aof;
    struct error ignored; // then the AOF stays unknown
    bool has_aof = redis_folder_find_aof(settings->directory, &names, &aof, &ignored);
    return (struct ledger){
        .source = import_signature(&import->source),
        .seen_dump = signature_of_path(path_join(settings->directory, names.dump).text),
        .seen_aof = has_aof ? signature_of_data(aof.text) : (struct signature){0},
    };
}

bool import_check_choice(const struct import *import, struct error *error) {
    const char *chosen = import->source.path.text;
    const char *other = import->passed_over.text;
    return import->load.counts.loaded > 0 ||
           passed_over_check(chosen, other, import->load.options.renames, error) ||
           error_append(error,
                        "To take the keys, start with `--import-from %s`; to begin empty, start "
                        "with `--import-from %s`. Or move the wrong file away",
                        other, chosen);
}

// Without a checksum, a signature does not tell it from a dump that differs only in the middle.
struct signature import_replaceable_dump(const struct import *import, struct signature source) {
    const struct load *load = &import->load;
    bool is_replaceable =
        import->source.kind == SOURCE_RDB && load->facts.has_checksum &&
        load->counts.unsupported == 0 && !load->facts.has_remarks &&
        signature_matches(source, signature_of_file(&import->source.parts[0].file));
    return is_replaceable ? source : (struct signature){0};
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

bool import_into_engine(struct engine *engine, const struct store_settings *settings,
                        struct custody *custody, const struct worker *worker,
                        struct load_counts *counts, struct error *error) {
    struct redis_files files;
    struct import import;
    if (!import_find(settings, &files, error)) {
        return false;
    }
    bool ok = import_open(&import, settings, &files, &custody->logger, error);
    import.load.worker = worker;
    if (ok && import.found) {
        custody->ledger.source = import_signature(&import.source);
    }
    ok = ok && (!import.found || (load_into_engine(&import.load, engine, error) &&
                                  import_check_choice(&import, error)));
    if (ok && import.found) {
        custody->ledger.own_dump = import_replaceable_dump(&import, custody->ledger.source);
        import_report(&import);
    }
    *counts = import.load.counts;
    import_close(&import);
    return ok;
}
