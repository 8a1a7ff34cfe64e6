#include "tools/output/memory_print.h"

#include <assert.h>
#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "tools/console/escape.h"
#include "tools/output/describe.h"

#define PAGE_MARK "@REPORT@"

enum {
    PAGE_PREFIXES = 4000,
    SHOWN_NAME = 100,
};

// ---- Text ----

static void print_heading(struct buffer *text, const char *count, const char *name) {
    buffer_printf(text, "\n%10s %6s %10s  %s\n", "memory", "share", count, name);
}

static void print_figures(struct buffer *text, const struct memory_report *report, uint64_t memory,
                          uint64_t count) {
    double share = 100.0 * (double)memory / (double)report->total.memory;
    buffer_printf(text, "%10s %5.1f%% %10" PRIu64 "  ", describe_size(memory).text, share, count);
}

static void print_children(struct buffer *text, const struct memory_report *report, size_t shown,
                           const struct prefix *parent, int depth) {
    for (size_t index = parent != NULL ? parent->rank + 1 : 0; index < shown; index++) {
        const struct prefix *prefix = report->prefixes[index];
        if (prefix->parent == parent) {
            print_figures(text, report, prefix->memory, prefix->keys);
            buffer_printf(text, "%*s", 2 * depth, "");
            escape_word(text, slice_of(prefix->text, prefix->length), SHOWN_NAME);
            buffer_append_byte(text, '\n');
            print_children(text, report, shown, prefix, depth + 1);
        }
    }
}

void memory_print_text(const struct memory_report *report, size_t top,
                       const struct reading *reading, struct buffer *output) {
    buffer_printf(output, "About %s in %" PRIu64 " key%s", describe_size(report->total.memory).text,
                  report->total.keys, plural(report->total.keys));
    describe_moment(output, &reading->source, dataset_facts(reading->dataset));
    buffer_append_byte(output, '\n');
    if (report->total.keys == 0) {
        return;
    }
    print_heading(output, "keys", "type and encoding");
    for (size_t index = 0; index < report->kind_count; index++) {
        const struct kind *kind = &report->kinds[index];
        print_figures(output, report, kind->amount.memory, kind->amount.keys);
        buffer_printf(output, "%s %s\n", content_name(kind->content), kind->encoding);
    }
    print_heading(output, "keys", report->tree.is_approximate ? "prefix (at least)" : "prefix");
    print_children(output, report, size_min(top, report->prefix_count), NULL, 0);
    print_heading(output, "elements", "key");
    for (size_t index = 0; index < size_min(top, report->largest_count); index++) {
        const struct large_key *key = &report->largest[index];
        print_figures(output, report, key->shape.memory, key->shape.elements);
        buffer_printf(output, "db%" PRIu64 " ", key->database);
        escape_word(output, text_slice(key->name), SHOWN_NAME);
        buffer_printf(output, " (%s)\n", content_name(key->shape.content));
    }
    buffer_printf(output, "\n%10s %6s %10s  expiry, from %s\n", "memory", "share", "keys",
                  clock_format(report->time).text);
    for (size_t index = 0; index < EXPIRY_BUCKETS; index++) {
        if (report->expiries[index].keys > 0) {
            print_figures(output, report, report->expiries[index].memory,
                          report->expiries[index].keys);
            buffer_printf(output, "%s\n", expiry_buckets[index].label);
        }
    }
}

// ---- JSON ----

static void close_with_amount(struct json *json, struct amount amount) {
    json_count(json, "keys", amount.keys);
    json_count(json, "memory_bytes", amount.memory);
    json_close(json, '}');
}

static void print_largest(struct json *json, const struct memory_report *report, size_t top) {
    json_open(json, "largest_keys", '[');
    for (size_t index = 0; index < size_min(top, report->largest_count); index++) {
        const struct large_key *key = &report->largest[index];
        json_open(json, NULL, '{');
        json_count(json, "db", key->database);
        json_bytes(json, "key", text_slice(key->name));
        json_count(json, "key_length", key->name_length);
        json_text(json, "type", content_name(key->shape.content));
        json_text(json, "encoding", key->shape.encoding);
        json_optional(json, "expire_at_ms", key->expiry);
        json_count(json, "memory_bytes", key->shape.memory);
        json_count(json, "elements", key->shape.elements);
        json_count(json, "largest_element_bytes", key->shape.largest_element);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void print_prefixes(struct json *json, const struct memory_report *report, size_t top) {
    json_boolean(json, "prefixes_approximate", report->tree.is_approximate);
    json_open(json, "prefixes", '[');
    for (size_t index = 0; index < size_min(top, report->prefix_count); index++) {
        const struct prefix *prefix = report->prefixes[index];
        json_open(json, NULL, '{');
        json_bytes(json, "prefix", slice_of(prefix->text, prefix->length));
        json_optional(json, "parent", prefix->parent != NULL ? (int64_t)prefix->parent->rank : -1);
        close_with_amount(json, (struct amount){prefix->keys, prefix->memory});
    }
    json_close(json, ']');
}

static void print_report(struct json *json, const struct memory_report *report, size_t top_keys,
                         size_t top_prefixes, const struct reading *reading) {
    json_open(json, NULL, '{');
    describe_source_json(json, &reading->source);
    describe_moment_json(json, &reading->source, dataset_facts(reading->dataset));
    json_open(json, "types", '[');
    for (size_t index = 0; index < report->kind_count; index++) {
        json_open(json, NULL, '{');
        json_text(json, "type", content_name(report->kinds[index].content));
        json_text(json, "encoding", report->kinds[index].encoding);
        close_with_amount(json, report->kinds[index].amount);
    }
    json_close(json, ']');
    print_prefixes(json, report, top_prefixes);
    print_largest(json, report, top_keys);
    json_integer(json, "expiries_from_ms", report->time);
    json_open(json, "expiries", '[');
    for (size_t index = 0; index < EXPIRY_BUCKETS; index++) {
        json_open(json, NULL, '{');
        json_text(json, "within", expiry_buckets[index].name);
        close_with_amount(json, report->expiries[index]);
    }
    json_close(json, ']');
    close_with_amount(json, report->total);
}

void memory_print_json(const struct memory_report *report, size_t top,
                       const struct reading *reading, struct buffer *output) {
    struct json json = {.output = output};
    print_report(&json, report, top, top, reading);
    json_end_line(&json);
}

// ---- The page ----

// In JSON a "<" can stand only inside a string, and without one nothing can end a script element.
void memory_print_page(const struct memory_report *report, const struct reading *reading,
                       struct buffer *output) {
    const char *page = (const char *)memory_page;
    const char *mark = strstr(page, PAGE_MARK);
    struct buffer data = {0};
    assert(mark != NULL);
    print_report(&(struct json){.output = &data}, report, SIZE_MAX, PAGE_PREFIXES, reading);
    buffer_append(output, slice_of(page, (size_t)(mark - page)));
    for (size_t index = 0; index < data.length; index++) {
        buffer_append(output,
                      data.data[index] == '<' ? SLICE("\\u003c") : slice_of(&data.data[index], 1));
    }
    buffer_append(output, slice_of_text(mark + strlen(PAGE_MARK)));
    buffer_release(&data);
}
