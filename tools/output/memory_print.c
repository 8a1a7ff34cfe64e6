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
    buffer_printf(text, "\n%10s %6s %10s %10s  %s", "memory", "share", "in Redis", count, name);
}

// The count is `amount.keys`.
static void print_figures(struct buffer *text, const struct memory_report *report,
                          struct amount amount) {
    double share = 100.0 * (double)amount.memory / (double)report->total.memory;
    buffer_printf(text, "\n%10s %5.1f%% %10s %10" PRIu64 "  ", describe_size(amount.memory).text,
                  share, describe_size(amount.redis_memory).text, amount.keys);
}

static void print_kinds(struct buffer *text, const struct memory_report *report) {
    print_heading(text, "keys", "type and encoding");
    for (size_t index = 0; index < report->kind_count; index++) {
        const struct kind *kind = &report->kinds[index];
        print_figures(text, report, kind->amount);
        buffer_printf(text, "%s %s", content_name(kind->content), kind->encoding);
    }
    buffer_append_byte(text, '\n');
}

static void print_databases(struct buffer *text, const struct memory_report *report) {
    print_heading(text, "keys", "database");
    for (size_t index = 0; index < report->database_count; index++) {
        print_figures(text, report, report->databases[index].amount);
        buffer_printf(text, "db%" PRIu64, report->databases[index].number);
    }
    if (report->unlisted_databases.keys > 0) {
        print_figures(text, report, report->unlisted_databases);
        buffer_append(text, SLICE("all others"));
    }
    buffer_append_byte(text, '\n');
}

static void print_children(struct buffer *text, const struct memory_report *report, size_t shown,
                           int64_t parent, int depth) {
    for (size_t index = (size_t)(parent + 1); index < shown; index++) {
        const struct prefix_row *row = &report->prefixes[index];
        if (row->parent == parent) {
            struct buffer name = {0};
            prefix_append_name(row->prefix, &name);
            print_figures(text, report, row->prefix->amount);
            buffer_printf(text, "%*s", 2 * depth, "");
            escape_word(text, buffer_slice(&name), SHOWN_NAME);
            buffer_release(&name);
            print_children(text, report, shown, (int64_t)index, depth + 1);
        }
    }
}

static void print_prefixes(struct buffer *text, const struct memory_report *report, size_t top) {
    print_heading(text, "keys", report->tree.is_approximate ? "prefix (at least)" : "prefix");
    print_children(text, report, size_min(top, report->prefix_count), -1, 0);
    buffer_append_byte(text, '\n');
}

static void print_largest(struct buffer *text, const struct memory_report *report, size_t top) {
    print_heading(text, "elements", "key");
    for (size_t index = 0; index < size_min(top, report->largest_count); index++) {
        const struct large_key *key = &report->largest[index];
        const struct shape *shape = &key->shape;
        print_figures(text, report,
                      (struct amount){shape->elements, shape->memory, shape->redis_memory, 0});
        buffer_printf(text, "db%" PRIu64 " ", key->database);
        escape_word(text, text_slice(key->name), SHOWN_NAME);
        buffer_printf(text, " (%s)", content_name(shape->content));
    }
    buffer_append_byte(text, '\n');
}

static void print_expiries(struct buffer *text, const struct memory_report *report) {
    print_heading(text, "keys", "expiry, from ");
    buffer_append(text, slice_of_text(clock_format(report->time).text));
    for (size_t index = 0; index < EXPIRY_BUCKETS; index++) {
        if (report->expiries[index].keys > 0) {
            print_figures(text, report, report->expiries[index]);
            buffer_append(text, slice_of_text(expiry_buckets[index].label));
        }
    }
    buffer_append_byte(text, '\n');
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
    buffer_printf(output, "That is for Holdfast. Redis 7.0 would need about %s.\n",
                  describe_size(report->total.redis_memory).text);
    print_kinds(output, report);
    print_databases(output, report);
    print_prefixes(output, report, top);
    print_largest(output, report, top);
    print_expiries(output, report);
}

// ---- JSON ----

static void close_with_amount(struct json *json, struct amount amount) {
    json_count(json, "keys", amount.keys);
    json_count(json, "memory_bytes", amount.memory);
    json_count(json, "redis_memory_bytes", amount.redis_memory);
    json_count(json, "expiring_memory_bytes", amount.expiring_memory);
    json_close(json, '}');
}

static void write_largest(struct json *json, const struct memory_report *report, size_t top) {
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
        json_count(json, "redis_memory_bytes", key->shape.redis_memory);
        json_count(json, "elements", key->shape.elements);
        json_count(json, "largest_element_bytes", key->shape.largest_element);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void write_prefixes(struct json *json, const struct memory_report *report, size_t top) {
    json_boolean(json, "prefixes_approximate", report->tree.is_approximate);
    json_open(json, "prefixes", '[');
    for (size_t index = 0; index < size_min(top, report->prefix_count); index++) {
        const struct prefix_row *row = &report->prefixes[index];
        struct buffer name = {0};
        prefix_append_name(row->prefix, &name);
        json_open(json, NULL, '{');
        json_bytes(json, "prefix", buffer_slice(&name));
        json_optional(json, "parent", row->parent);
        close_with_amount(json, row->prefix->amount);
        buffer_release(&name);
    }
    json_close(json, ']');
    json_count(json, "prefix_count", report->prefix_count);
}

static void write_databases(struct json *json, const struct memory_report *report) {
    json_open(json, "databases", '[');
    for (size_t index = 0; index < report->database_count; index++) {
        json_open(json, NULL, '{');
        json_count(json, "db", report->databases[index].number);
        close_with_amount(json, report->databases[index].amount);
    }
    if (report->unlisted_databases.keys > 0) {
        json_open(json, NULL, '{');
        json_text(json, "db", NULL);
        close_with_amount(json, report->unlisted_databases);
    }
    json_close(json, ']');
}

static void write_report(struct json *json, const struct memory_report *report, size_t top_keys,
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
    write_databases(json, report);
    write_prefixes(json, report, top_prefixes);
    write_largest(json, report, top_keys);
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
    write_report(&json, report, top, top, reading);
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
    write_report(&(struct json){.output = &data}, report, SIZE_MAX, PAGE_PREFIXES, reading);
    buffer_append(output, slice_of(page, (size_t)(mark - page)));
    for (size_t index = 0; index < data.length; index++) {
        buffer_append(output,
                      data.data[index] == '<' ? SLICE("\\u003c") : slice_of(&data.data[index], 1));
    }
    buffer_append(output, slice_of_text(mark + strlen(PAGE_MARK)));
    buffer_release(&data);
}
