#include <inttypes.h>

#include "storage/system/clock.h"
#include "tools/arguments/names.h"
#include "tools/console/escape.h"
#include "tools/output/memory_print.h"
#include "tools/output/output.h"
#include "tools/verbs/verb.h"

#define CSV_HEADER "db,key,type,encoding,expire_at_ms,memory_bytes,elements,largest_element_bytes\n"

enum {
    DEFAULT_TOP = 20
};

enum format {
    FORMAT_TEXT,
    FORMAT_CSV,
};

struct survey {
    struct reading reading;
    struct memory_report report;
    struct output output;
    struct output page;
    bool is_terminal;
    bool prints_each_key;
    bool needs_report;
};

static void print_row(struct survey *survey, uint64_t database, struct slice key, int64_t expiry,
                      const struct shape *shape) {
    struct buffer *text = &survey->output.bytes;
    struct digits digits;
    buffer_printf(text, "%" PRIu64 ",", database);
    escape_csv(text, key, survey->is_terminal);
    buffer_printf(text, ",%s,%s,", content_name(shape->content), shape->encoding);
    buffer_append(text, expiry != NO_EXPIRY ? number_format_integer(expiry, &digits) : SLICE(""));
    buffer_printf(text, ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 "\n", shape->memory, shape->elements,
                  shape->largest_element);
}

static bool measure_key(void *context, const struct key_record *record, struct error *error) {
    struct survey *survey = context;
    struct shape shape;
    if (!shape_measure(record, &shape, error)) {
        return false;
    }
    if (shape.elements == 0 && key_record_is_collection(record)) {
        return true;
    }
    if (survey->needs_report) {
        memory_report_add(&survey->report, record, &shape);
    }
    if (survey->prints_each_key) {
        print_row(survey, record->database, record->key, record->expiry, &shape);
    }
    return output_flush_if_full(&survey->output, error);
}

// In an old dump nearly everything would have expired by now, which says nothing about the data.
static void take_time_of_dump(void *context, struct slice name, struct slice value) {
    struct survey *survey = context;
    uint64_t seconds = 0;
    if (survey->reading.source.kind == SOURCE_RDB && slice_is(name, "ctime") &&
        number_parse_unsigned(value, &seconds) && seconds < INT64_MAX / 1000) {
        survey->report.time = (int64_t)seconds * 1000;
    }
}

static bool scan(struct survey *survey, struct error *error) {
    struct reading *reading = &survey->reading;
    struct dataset_visitor visitor = {
        .context = survey, .key = measure_key, .aux = take_time_of_dump};
    if (!reading_replay(reading, error)) {
        return false;
    }
    int64_t time = dataset_facts(reading->dataset)->time;
    bool is_now = reading->source.is_live &&
                  (reading->invocation->given & (OPTION(UNTIL_LSN) | OPTION(UNTIL_TIME))) == 0;
    survey->report.time = is_now || time == AOF_NO_TIME ? reading->now : time;
    return dataset_scan(reading->dataset, &visitor, error);
}

static bool print_results(struct survey *survey, int format, size_t top, struct error *error) {
    const struct invocation *invocation = survey->reading.invocation;
    struct memory_report *report = &survey->report;
    struct buffer *text = &survey->output.bytes;
    memory_report_finish(report);
    if (invocation_has(invocation, OPTION_JSON)) {
        memory_print_json(report, top, &survey->reading, text);
    } else if (format == FORMAT_TEXT) {
        memory_print_text(report, top, &survey->reading, text);
    }
    for (size_t index = 0;
         format == FORMAT_CSV && !survey->prints_each_key && index < report->largest_count;
         index++) {
        const struct large_key *key = &report->largest[index];
        print_row(survey, key->database, text_slice(key->name), key->expiry, &key->shape);
    }
    if (invocation_has(invocation, OPTION_HTML)) {
        memory_print_page(report, &survey->reading, &survey->page.bytes);
    }
    return output_finish(&survey->page, error) && output_finish(&survey->output, error);
}

static bool survey_source(struct survey *survey, const struct invocation *invocation, size_t top,
                          struct error *error) {
    const char *page = invocation_text(invocation, OPTION_HTML, NULL);
    int format = FORMAT_TEXT;
    if (page != NULL && !names_check_output(page, OUTPUT_HTML, error)) {
        return false;
    }
    if (!invocation_choice(invocation, OPTION_FORMAT, "text|csv", &format, error) ||
        (format == FORMAT_CSV && !invocation_forbid(invocation, OPTION(JSON), "CSV", error)) ||
        !reading_open(&survey->reading, invocation, invocation->operands[0], false, error) ||
        (page != NULL && !output_open(&survey->page, page, invocation_has(invocation, OPTION_FORCE),
                                      &survey->reading.source, error))) {
        return false;
    }
    survey->is_terminal = output_is_terminal(&survey->output);
    survey->prints_each_key = format == FORMAT_CSV && !invocation_has(invocation, OPTION_TOP);
    survey->needs_report = !survey->prints_each_key || page != NULL;
    buffer_append(&survey->output.bytes, format == FORMAT_CSV ? SLICE(CSV_HEADER) : SLICE(""));
    return scan(survey, error) && print_results(survey, format, top, error);
}

static enum exit_status run(const struct invocation *invocation) {
    struct survey survey = {0};
    struct hash_seed seed;
    struct error error;
    size_t top = (size_t)invocation_number(invocation, OPTION_TOP, DEFAULT_TOP);
    if (!entropy_fill(&seed, sizeof seed, &error)) {
        return verb_fail(&error);
    }
    memory_report_init(&survey.report, top, invocation_text(invocation, OPTION_SEPARATOR, NULL),
                       &seed);
    bool ok = survey_source(&survey, invocation, top, &error);
    memory_report_release(&survey.report);
    output_close(&survey.page);
    output_close(&survey.output);
    reading_close(&survey.reading);
    return ok ? EXIT_SOUND : verb_fail_reading(invocation->operands[0], &error);
}

const struct verb memory_verb = {
    .name = "memory",
    .operands = "SRC",
    .summary = "Estimates memory by key, type, encoding, prefix and expiry.",
    .details =
        "The figures are for Holdfast and for Redis 7.0, with their default settings. In a\n"
        "prefix, * stands for an id. The formats are text and csv, which has a row for each\n"
        "key, or with --top for the largest.\n",
    .examples = "  holdfast memory dump.rdb --top 50\n"
                "  holdfast memory data --html memory.html\n"
                "  holdfast memory data --format csv --min-size 10kb > keys.csv\n",
    .options = OPTION(FORMAT) | OPTION(HTML) | OPTION(TOP) | OPTION(SEPARATOR) | FILTER_OPTIONS |
               READING_OPTIONS | OPTION(FORCE) | OPTION(JSON),
    .run = run,
};
