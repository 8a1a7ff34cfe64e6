#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/offline/span.h"
#include "storage/system/clock.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/output/describe.h"
#include "tools/output/output.h"
#include "tools/output/timelines.h"
#include "tools/reading/reading.h"
#include "tools/reading/shape.h"
#include "tools/verbs/verb.h"

enum {
    MAX_AUX_BYTES = 64 * 1024,
    MAX_AUX_VALUE = 256,
};

struct census {
    uint64_t database;
    uint64_t keys;
    uint64_t expiring;
    uint64_t expired;
    uint64_t types[CONTENT_COUNT];
};

// What can be restored; of a segment, what it holds.
struct range {
    bool exists;
    uint64_t first_lsn;
    uint64_t last_lsn;
    int64_t first_time;
    int64_t last_time;
};

struct info {
    struct reading reading;
    struct dataset_facts facts;
    struct range range;
    struct store_id_text store;
    struct census total;
    struct census *databases; // in order
    size_t database_count;
    uint64_t libraries;
    struct buffer aux_text;
    struct buffer aux_json;
    struct json aux;
};

static struct census *census_of(struct info *info, uint64_t database) {
    size_t index = info->database_count;
    while (index > 0 && info->databases[index - 1].database > database) {
        index--;
    }
    if (index > 0 && info->databases[index - 1].database == database) {
        return &info->databases[index - 1];
    }
    struct census *all =
        memory_resize_array(info->databases, info->database_count + 1, sizeof *all);
    memmove(all + index + 1, all + index, (info->database_count++ - index) * sizeof *all);
    all[index] = (struct census){.database = database};
    info->databases = all;
    return &all[index];
}

static bool count_key(void *context, const struct key_record *record, struct error *error) {
    struct info *info = context;
    bool is_empty = false;
    // Only an RDB can hold an empty collection, and its reader parses each value anyway.
    if (info->reading.source.starts_with_rdb && !key_record_verify(record, &is_empty, error)) {
        return false;
    }
    if (is_empty) {
        return true;
    }
    struct census *both[] = {&info->total, census_of(info, record->database)};
    for (size_t index = 0; index < COUNT_OF(both); index++) {
        both[index]->keys++;
        both[index]->expiring += record->expiry != NO_EXPIRY;
        both[index]->expired += key_record_has_expired(record, info->reading.now);
        both[index]->types[key_record_content(record)]++;
    }
    return true;
}

static bool count_library(void *context, struct slice source, struct error *error) {
    (void)source;
    (void)error;
    ((struct info *)context)->libraries++;
    return true;
}

static void note_aux(void *context, struct slice name, struct slice value) {
    struct info *info = context;
    if (info->reading.source.kind == SOURCE_STORE || info->aux_json.length > MAX_AUX_BYTES ||
        name.length + value.length > MAX_AUX_BYTES) {
        return;
    }
    buffer_append(&info->aux_text, SLICE("Field:       "));
    escape_word(&info->aux_text, name, MAX_AUX_VALUE);
    buffer_append_byte(&info->aux_text, ' ');
    escape_word(&info->aux_text, value, MAX_AUX_VALUE);
    buffer_append_byte(&info->aux_text, '\n');
    json_open(&info->aux, NULL, '[');
    json_bytes(&info->aux, NULL, name);
    json_bytes(&info->aux, NULL, value);
    json_close(&info->aux, ']');
}

static bool find_store_range(struct info *info, struct error *error) {
    const struct source *source = &info->reading.source;
    struct store_id id;
    if (!store_identify(source, &id, error)) {
        return false;
    }
    info->store = store_id_format(&id);
    if (source->is_archive) {
        info->range.first_lsn = info->reading.excerpt.timeline->range.first_lsn;
        info->range.first_time = info->reading.excerpt.timeline->range.first_time;
        return true;
    }
    return store_earliest_moment(source, &id, &info->range.first_lsn, &info->range.first_time,
                                 error);
}

static bool survey_keys(struct info *info, struct error *error) {
    struct reading *reading = &info->reading;
    struct dataset_visitor visitor = {info, count_key, count_library, NULL, note_aux};
    if (!reading_replay(reading, error) || !dataset_scan(reading->dataset, &visitor, error)) {
        return false;
    }
    const struct dataset_facts *facts = &info->facts;
    info->facts = *dataset_facts(reading->dataset);
    dataset_close(reading->dataset);
    reading->dataset = NULL;
    bool is_store = reading->source.kind == SOURCE_STORE;
    info->range =
        (struct range){reading->source.kind != SOURCE_RDB, is_store ? facts->lsn : 0, facts->lsn,
                       is_store ? facts->time : facts->first_time, facts->time};
    return !is_store || find_store_range(info, error);
}

static bool survey_segment(struct info *info, struct error *error) {
    struct history history = {0};
    struct span span;
    bool ok = invocation_forbid(info->reading.invocation, READING_OPTIONS, "a segment", error) &&
              history_open_file(&history, &info->reading.source, error) &&
              span_read(&span, &history, console_observer(), error);
    if (ok) {
        info->range = (struct range){span.units > 0, span.first_lsn, span.last_lsn, span.first_time,
                                     span.last_time};
        info->facts.has_torn_tail = span.has_torn_tail;
    }
    history_close(&history);
    return ok;
}

// ---- The reports ----

static void print_census_text(struct buffer *text, const char *name, const struct census *census) {
    buffer_printf(text, "%-8s %10" PRIu64 " %9" PRIu64 " %8" PRIu64, name, census->keys,
                  census->expiring, census->expired);
    for (int content = 0; content < CONTENT_COUNT; content++) {
        buffer_printf(text, " %8" PRIu64, census->types[content]);
    }
    buffer_append_byte(text, '\n');
}

static void print_range_text(struct buffer *text, const char *label, const struct range *range) {
    buffer_printf(text, "%-12s LSN %" PRIu64 " to %" PRIu64, label, range->first_lsn,
                  range->last_lsn);
    if (range->first_time != AOF_NO_TIME) {
        buffer_printf(text, ", %s to %s", clock_format(range->first_time).text,
                      clock_format(range->last_time).text);
    }
    buffer_append_byte(text, '\n');
}

// A store's is that of its newest segment. It is left out if that cannot be read.
static void print_format_version(const struct source *source, struct buffer *text) {
    struct segment_header header = {0};
    struct error ignored;
    if (source->kind == SOURCE_STORE ? wal_read_newest_header(source->wal.text, &header, &ignored)
                                     : segment_header_decode(buffer_slice(&source->head), &header,
                                                             &(uint32_t){0}, &ignored)) {
        buffer_printf(text, ", version %" PRIu32, header.version);
    }
}

static void print_text(const struct info *info, struct buffer *text) {
    const struct source *source = &info->reading.source;
    buffer_append(text, SLICE("Source:      "));
    escape_plain(text, slice_of_text(source->path.text));
    buffer_printf(text, "\nFormat:      %s", source_format(source));
    if (source->starts_with_rdb) {
        buffer_printf(text, "%s %u%s", source->kind == SOURCE_RDB ? "" : ", starting with RDB",
                      info->facts.rdb_version,
                      info->facts.flavour == RDB_FLAVOUR_VALKEY ? " (Valkey)" : "");
    } else if (source->kind != SOURCE_AOF) {
        print_format_version(source, text);
    }
    buffer_printf(text, "%s\n", info->facts.has_torn_tail ? ", with a torn tail" : "");
    if (source->kind == SOURCE_STORE) {
        buffer_printf(text, "Store:       %s%s\n", info->store.text,
                      source->is_live ? ", in use by a server" : "");
    }
    buffer_append(text, buffer_slice(&info->aux_text));
    if (info->range.exists) {
        print_range_text(text,
                         source->kind == SOURCE_SEGMENT ? "Holds:" : "Restorable:", &info->range);
    }
    if (source->kind == SOURCE_SEGMENT) {
        return;
    }
    timelines_print(&info->reading.excerpt.archive, text);
    buffer_printf(text, "Functions:   %" PRIu64 " %s\n\n%-8s %10s %9s %8s", info->libraries,
                  info->libraries == 1 ? "library" : "libraries", "database", "keys", "expiring",
                  "expired");
    for (int content = 0; content < CONTENT_COUNT; content++) {
        buffer_printf(text, " %8s", content_name(content));
    }
    buffer_append_byte(text, '\n');
    for (size_t index = 0; index < info->database_count; index++) {
        struct digits name = {0};
        struct digits digits;
        struct slice number = number_format_unsigned(info->databases[index].database, &digits);
        memcpy(name.text, number.data, number.length);
        print_census_text(text, name.text, &info->databases[index]);
    }
    print_census_text(text, "all", &info->total);
}

static void print_census_json(struct json *json, const struct census *census) {
    json_count(json, "keys", census->keys);
    json_count(json, "expiring", census->expiring);
    json_count(json, "expired", census->expired);
    json_open(json, "types", '{');
    for (int content = 0; content < CONTENT_COUNT; content++) {
        json_count(json, content_name(content), census->types[content]);
    }
    json_close(json, '}');
}

static void print_json(const struct info *info, struct json *json) {
    const struct source *source = &info->reading.source;
    const char *flavour = info->facts.flavour == RDB_FLAVOUR_VALKEY ? "valkey" : "redis";
    json_open(json, NULL, '{');
    describe_source_json(json, source);
    json_optional(json, "rdb_version",
                  source->starts_with_rdb ? (int64_t)info->facts.rdb_version : -1);
    json_text(json, "rdb_flavour", source->starts_with_rdb ? flavour : NULL);
    json_text(json, "store_id", source->kind == SOURCE_STORE ? info->store.text : NULL);
    json_boolean(json, "in_use", source->is_live);
    json_boolean(json, "torn_tail", info->facts.has_torn_tail);
    json_optional(json, "first_lsn", info->range.exists ? (int64_t)info->range.first_lsn : -1);
    json_optional(json, "last_lsn", info->range.exists ? (int64_t)info->range.last_lsn : -1);
    json_optional(json, "first_time_ms", info->range.first_time);
    json_optional(json, "last_time_ms", info->range.last_time);
    json_boolean(json, "ends_before_limit", info->facts.ends_before_limit);
    if (source->is_archive) {
        timelines_print_json(&info->reading.excerpt.archive, json);
    }
    json_open(json, "fields", '[');
    buffer_append(json->output, buffer_slice(&info->aux_json));
    json_close(json, ']');
    if (source->kind != SOURCE_SEGMENT) {
        json_count(json, "function_libraries", info->libraries);
        print_census_json(json, &info->total);
        json_open(json, "databases", '[');
        for (size_t index = 0; index < info->database_count; index++) {
            json_open(json, NULL, '{');
            json_count(json, "db", info->databases[index].database);
            print_census_json(json, &info->databases[index]);
            json_close(json, '}');
        }
        json_close(json, ']');
    }
    json_close(json, '}');
    json_end_line(json);
}

static bool list_timelines(const struct invocation *invocation, struct error *error) {
    const char *name = invocation->operands[0];
    struct archive archive = {0};
    struct output output = {0};
    struct json json = {.output = &output.bytes};
    bool ok = invocation_forbid(invocation, READING_OPTIONS, "--timelines", error) &&
              (archive_is_named(name) || error_set(error, ERROR_INVALID, "%s is not an archive",
                                                   names_without_secrets(name).text)) &&
              archive_open(&archive, name, console_observer(), error);
    if (ok && invocation_has(invocation, OPTION_JSON)) {
        json_open(&json, NULL, '{');
        timelines_print_json(&archive, &json);
        json_close(&json, '}');
        json_end_line(&json);
    } else if (ok) {
        timelines_print(&archive, &output.bytes);
    }
    archive_close(&archive);
    return ok && output_print(&output, error);
}

static enum exit_status run(const struct invocation *invocation) {
    struct info info = {.aux.output = &info.aux_json};
    struct output output = {0};
    struct error error;
    if (invocation_has(invocation, OPTION_TIMELINES)) {
        return list_timelines(invocation, &error) ? EXIT_SOUND : verb_fail(&error);
    }
    struct excerpt_need need = reading_need(invocation);
    need.allows_rivals = true; // this is where their names are found
    bool ok =
        reading_open_for(&info.reading, invocation, invocation->operands[0], false, need, &error) &&
        (info.reading.source.kind == SOURCE_SEGMENT ? survey_segment(&info, &error)
                                                    : survey_keys(&info, &error));
    if (ok && invocation_has(invocation, OPTION_JSON)) {
        print_json(&info, &(struct json){.output = &output.bytes});
    } else if (ok) {
        print_text(&info, &output.bytes);
    }
    ok = ok && output_print(&output, &error);
    reading_close(&info.reading);
    memory_free(info.databases);
    buffer_release(&info.aux_text);
    buffer_release(&info.aux_json);
    return ok ? EXIT_SOUND : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb info_verb = {
    .name = "info",
    .operands = "SRC",
    .summary = "Shows the format, the keys by database and type, and what can be restored.",
    .details = "",
    .examples = "  holdfast info data\n"
                "  zcat dump.rdb.gz | holdfast info - --json\n",
    .options = READING_OPTIONS | OPTION(TIMELINES) | OPTION(JSON),
    .run = run,
};
