#include "tools/output/listing.h"

#include "tools/console/escape.h"
#include "tools/output/printer.h"
#include "tools/reading/reading.h"
#include "tools/reading/shape.h"

enum format {
    FORMAT_JSONL,
    FORMAT_CSV,
    FORMAT_RESP,
    FORMAT_RAW,
};

struct listing {
    struct output output;
    struct omissions *omissions;
    struct printer printer;
    int format;
    uint64_t count;
};

static bool print_string(void *context, const struct rdb_element *element, struct error *error) {
    (void)error;
    struct output *output = context;
    if (output_is_terminal(output)) {
        escape_word(&output->bytes, element->member, SIZE_MAX);
        buffer_append_byte(&output->bytes, '\n');
    } else {
        buffer_append(&output->bytes, element->member);
    }
    return true;
}

static bool print_raw(struct printer *printer, const struct key_record *record,
                      struct error *error) {
    struct rdb_visitor visitor = {.context = printer->output, .element = print_string};
    if (record->type == RDB_TYPE_STRING) {
        return key_record_visit(record, &visitor, error);
    }
    bool is_empty = false;
    return key_record_verify(record, &is_empty, error) &&
           (is_empty ||
            error_set(error, ERROR_INVALID, "--format raw is for strings, and %s is a %s",
                      slice_quote(record->key).text, content_name(key_record_content(record))));
}

static bool print_key(void *context, const struct key_record *record, struct error *error) {
    static print_function *const functions[] = {print_json_line, print_csv_rows, print_commands,
                                                print_raw};
    struct listing *listing = context;
    uint64_t start = output_position(&listing->output);
    if (!functions[listing->format](&listing->printer, record, error)) {
        output_take_back(&listing->output, start);
        return omissions_accept(listing->omissions, error);
    }
    listing->count +=
        !key_record_is_collection(record) || output_position(&listing->output) > start;
    return output_flush_if_full(&listing->output, error);
}

static bool print_library(void *context, struct slice source, struct error *error) {
    struct listing *listing = context;
    print_library_command(&listing->printer, source);
    return output_flush_if_full(&listing->output, error);
}

static bool print_all(struct listing *listing, struct reading *reading, const char *only_key,
                      struct error *error) {
    const struct invocation *invocation = reading->invocation;
    struct dataset_visitor visitor = {.context = listing, .key = print_key};
    listing->omissions = &reading->omissions;
    if (listing->format == FORMAT_CSV) {
        buffer_append(&listing->output.bytes, SLICE(CSV_HEADER));
    }
    if (only_key != NULL) {
        uint64_t database = (uint64_t)invocation_number(invocation, OPTION_DB, 0);
        return dataset_find(reading->dataset, database, slice_of_text(only_key), &visitor, error);
    }
    // Whoever picks some keys does not expect to replace a server's functions.
    if (listing->format == FORMAT_RESP && (invocation->given & FILTER_OPTIONS) == 0) {
        visitor.library = print_library;
    }
    return dataset_scan(reading->dataset, &visitor, error);
}

bool listing_print(const struct invocation *invocation, const char *formats, const char *only_key,
                   uint64_t *count, struct error *error) {
    struct listing listing = {.printer.output = &listing.output};
    if (!invocation_choice(invocation, OPTION_FORMAT, formats, &listing.format, error)) {
        return false;
    }
    listing.printer.is_terminal = output_is_terminal(&listing.output);
    if (listing.format == FORMAT_RESP && listing.printer.is_terminal) {
        return error_set(error, ERROR_INVALID,
                         "RESP is not for a terminal; send it to a file, or to redis-cli --pipe");
    }
    struct reading reading;
    struct error later;
    bool ok = reading_open(&reading, invocation, invocation->operands[0], false, error) &&
              reading_replay(&reading, error) && print_all(&listing, &reading, only_key, error);
    ok = output_print(&listing.output, ok ? error : &later) && ok;
    buffer_release(&listing.printer.batch);
    reading_close(&reading);
    *count = listing.count;
    return ok;
}
