#include <inttypes.h>

#include "storage/redis/rdb_writer.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/output/describe.h"
#include "tools/output/outcome.h"
#include "tools/output/printer.h"
#include "tools/packing/formats.h"
#include "tools/reading/portable_value.h"
#include "tools/reading/reading.h"
#include "tools/verbs/verb.h"

enum format {
    FORMAT_RDB,
    FORMAT_AOF,
};

struct conversion {
    struct reading reading;
    struct output output;
    struct portable_value value;
    struct rdb_writer *writer; // NULL for an AOF
    struct printer printer;
    uint64_t database; // of the writer's last key
    uint64_t keys;
    bool has_field_expiries;
    uint64_t module_values;
    struct rdb_module module; // of one of them
};

static bool write_bytes(void *context, struct slice bytes, struct error *error) {
    struct output *output = context;
    buffer_append(&output->bytes, bytes);
    return output_flush(output, error);
}

static bool write_record(struct conversion *conversion, const struct key_record *record,
                         struct error *error) {
    const struct portable_value *value = &conversion->value;
    if (conversion->keys == 0 || conversion->database != record->database) {
        conversion->database = record->database;
        if (!rdb_writer_database(conversion->writer, (int)record->database, (struct key_counts){0},
                                 error)) {
            return false;
        }
    }
    return rdb_writer_record(conversion->writer, record->key, record->expiry, value->type,
                             buffer_slice(&value->payload), error);
}

// No command can make an entry pending that has been deleted, so groups need a RESTORE.
static bool write_commands(struct conversion *conversion, const struct key_record *record,
                           struct error *error) {
    const struct portable_value *value = &conversion->value;
    struct key_record copy =
        key_record_with_value(record, value->type, buffer_slice(&value->payload));
    if (value->has_groups) {
        print_restore_command(&conversion->printer, record, value->type, copy.payload);
    } else if (!print_commands(&conversion->printer, &copy, error)) {
        return false;
    }
    return output_flush_if_full(&conversion->output, error);
}

static bool convert_key(void *context, const struct key_record *record, struct error *error) {
    struct conversion *conversion = context;
    const struct portable_value *value = &conversion->value;
    if (record->database > INT32_MAX) {
        error_set(error, ERROR_DAMAGED, "no server has a database %" PRIu64, record->database);
        return key_record_blame(record, error);
    }
    if (!portable_value_make(&conversion->value, record, error)) {
        return omissions_accept(&conversion->reading.omissions, error);
    }
    if (value->is_empty) {
        return true;
    }
    conversion->has_field_expiries |= rdb_version_for(value->type) == RDB_FIELD_EXPIRY_VERSION;
    if (value->type == RDB_TYPE_MODULE) {
        conversion->module_values++;
        conversion->module = value->module;
    }
    bool ok = conversion->writer != NULL ? write_record(conversion, record, error)
                                         : write_commands(conversion, record, error);
    conversion->keys++;
    return ok;
}

static bool convert_library(void *context, struct slice source, struct error *error) {
    struct conversion *conversion = context;
    if (conversion->writer == NULL) {
        print_library_command(&conversion->printer, source);
        return true;
    }
    if (conversion->value.version >= RDB_WRITTEN_VERSION) {
        return rdb_writer_function(conversion->writer, source, error);
    }
    const char *end = memchr(source.data, '\n', source.length);
    source.length = end != NULL ? (size_t)(end - source.data) : source.length;
    error_set(error, ERROR_UNSUPPORTED, "RDB 9 cannot hold the function library %s",
              slice_quote(source).text);
    return omissions_accept(&conversion->reading.omissions, error);
}

static bool meet_module_data(void *context, struct error *error) {
    return omissions_accept(&((struct conversion *)context)->reading.omissions, error);
}

static bool choose_format(const struct invocation *invocation, int *format, struct error *error) {
    struct slice stem = slice_of_text(invocation->operands[1]);
    (void)packing_of_name(stem.data, &stem.length);
    const char *suffix = memrchr(stem.data, '.', stem.length);
    if (!invocation_choice(invocation, OPTION_FORMAT, "rdb|aof", format, error)) {
        return false;
    }
    if (!invocation_has(invocation, OPTION_FORMAT) && suffix != NULL &&
        slice_is(slice_skip(stem, (size_t)(suffix - stem.data)), ".aof")) {
        *format = FORMAT_AOF;
    }
    return *format == FORMAT_RDB ||
           invocation_forbid(invocation, OPTION(RDB_VERSION), "an AOF", error);
}

static bool note_field_expiry(void *found, const struct rdb_element *element, struct error *error) {
    (void)error;
    *(bool *)found |= element->expiry != NO_EXPIRY;
    return true;
}

static bool look_for_field_expiry(void *found, const struct key_record *record,
                                  struct error *error) {
    struct rdb_visitor visitor = {.context = found, .element = note_field_expiry};
    return *(bool *)found || key_record_content(record) != RDB_CONTENT_HASH ||
           record->type < RDB_TYPE_HASH_EXPIRING_DRAFT || key_record_visit(record, &visitor, error);
}

// The version comes first in the file, so a source that may have field expiries is read twice. A
// pipe cannot be, and gets the version that was asked for.
static bool choose_version(struct conversion *conversion, struct error *error) {
    const struct reading *reading = &conversion->reading;
    if (invocation_has(reading->invocation, OPTION_RDB_VERSION)) {
        return true;
    }
    bool may = false;
    bool found = false;
    struct dataset_visitor visitor = {.context = &found, .key = look_for_field_expiry};
    bool ok = reading->source.is_pipe ||
              (dataset_may_have_field_expiries(reading->dataset, &may, error) &&
               (!may || dataset_scan(reading->dataset, &visitor, error)));
    conversion->value.version = found ? RDB_FIELD_EXPIRY_VERSION : RDB_WRITTEN_VERSION;
    return ok;
}

static bool write_all(struct conversion *conversion, int format, struct error *error) {
    struct dataset_visitor visitor = {conversion, convert_key, convert_library, meet_module_data,
                                      NULL};
    if (output_is_terminal(&conversion->output)) {
        return error_set(error, ERROR_INVALID, "the output is binary, and not for a terminal");
    }
    if (!reading_replay(&conversion->reading, error) ||
        (format == FORMAT_RDB && !choose_version(conversion, error))) {
        return false;
    }
    if (format == FORMAT_RDB) {
        conversion->writer =
            rdb_writer_create_version(conversion->value.version, write_bytes, &conversion->output);
    }
    return dataset_scan(conversion->reading.dataset, &visitor, error) &&
           (conversion->writer == NULL || rdb_writer_finish(conversion->writer, error)) &&
           output_finish(&conversion->output, error);
}

static bool report(const struct conversion *conversion, struct error *error) {
    if (conversion->has_field_expiries && conversion->writer != NULL) {
        console_say("the output " RDB_12_WARNING);
    } else if (conversion->has_field_expiries) {
        console_say(
            "the output has HPEXPIREAT for hash fields: Redis 7.0 cannot load it, and 7.4 can");
    }
    if (conversion->module_values > 0) {
        console_say("the output holds %" PRIu64 " module value%s, such as of the type %s; a Redis "
                    "without the module cannot load it",
                    conversion->module_values, plural(conversion->module_values),
                    conversion->module.name);
    }
    const struct reading *reading = &conversion->reading;
    struct outcome outcome = {
        .verb = "Wrote",
        .target = conversion->output.path,
        .keys = conversion->keys,
        .facts = *dataset_facts(reading->dataset),
    };
    return outcome.target == NULL || outcome_print(&outcome, reading, error);
}

static enum exit_status run(const struct invocation *invocation) {
    struct conversion conversion = {
        .value.version = portable_version(invocation),
        .printer = {.output = &conversion.output, .target_is_empty = true},
    };
    struct error error;
    int format = FORMAT_RDB;
    const char *target = invocation->operands[1];
    bool ok =
        choose_format(invocation, &format, &error) &&
        names_check_output(target, format == FORMAT_AOF ? OUTPUT_AOF : OUTPUT_RDB, &error) &&
        (strcmp(target, "-") != 0 ||
         invocation_forbid(invocation, OPTION(JSON), "standard output", &error)) &&
        reading_open(&conversion.reading, invocation, invocation->operands[0], false, &error) &&
        output_open(&conversion.output, target, invocation_has(invocation, OPTION_FORCE),
                    &conversion.reading.source, &error) &&
        write_all(&conversion, format, &error) && report(&conversion, &error);
    rdb_writer_destroy(conversion.writer);
    output_close(&conversion.output);
    reading_close(&conversion.reading);
    portable_value_release(&conversion.value);
    buffer_release(&conversion.printer.batch);
    return ok ? EXIT_SOUND : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb convert_verb = {
    .name = "convert",
    .operands = "SRC OUT",
    .summary = "Writes the keys as an RDB file or an AOF that stock Redis loads.",
    .details =
        "The formats are rdb and aof. The default is rdb, unless OUT ends in .aof. OUT may be\n"
        "- for standard output. A further ending .gz, .zst, .xz, .lz4 or .bz2 compresses it. An\n"
        "ending that promises another format is refused.\n",
    .examples = "  holdfast convert data dump.rdb\n"
                "  holdfast convert data dump.rdb.zst\n"
                "  holdfast convert redis8.rdb redis6.rdb --rdb-version 9 --skip-unsupported\n"
                "  holdfast convert dump.rdb sessions.aof --match 'session:*'\n",
    .options = OPTION(FORMAT) | OPTION(RDB_VERSION) | FILTER_OPTIONS | READING_OPTIONS |
               OPTION(FORCE) | OPTION(JSON),
    .run = run,
};
