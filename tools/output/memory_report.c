#include "tools/output/memory_report.h"

#include <assert.h>
#include <stdlib.h>

#include "engine/base/memory.h"

#define MINUTE INT64_C(60000)
#define DAY (1440 * MINUTE)

enum {
    MIN_SPARE_KEYS = 64
};

const struct expiry_bucket expiry_buckets[EXPIRY_BUCKETS] = {
    {"expired", "expired", 0},
    {"minute", "within a minute", MINUTE},
    {"hour", "within an hour", 60 * MINUTE},
    {"day", "within a day", DAY},
    {"week", "within a week", 7 * DAY},
    {"month", "within 30 days", 30 * DAY},
    {"later", "later", INT64_MAX},
    {"never", "never", 0},
};

void memory_report_init(struct memory_report *report, size_t top, const char *separators,
                        const struct hash_seed *seed) {
    *report = (struct memory_report){.largest_limit = top};
    prefix_tree_init(&report->tree, separators, seed);
}

void memory_report_release(struct memory_report *report) {
    for (size_t index = 0; index < report->largest_count; index++) {
        memory_free(report->largest[index].name);
    }
    memory_free(report->largest);
    memory_free(report->prefixes);
    prefix_tree_release(&report->tree);
}

// From the end, as a source has its databases in ascending order.
static struct amount *amount_of_database(struct memory_report *report, uint64_t number) {
    struct database_share *place = report->databases + report->database_count;
    for (; place > report->databases && place[-1].number >= number; place--) {
        if (place[-1].number == number) {
            return &place[-1].amount;
        }
    }
    if (report->database_count == MAX_LISTED_DATABASES) {
        return &report->unlisted_databases;
    }
    size_t later = (size_t)(report->databases + report->database_count++ - place);
    memmove(place + 1, place, later * sizeof *place);
    *place = (struct database_share){.number = number};
    return &place->amount;
}

static struct amount *amount_of_kind(struct memory_report *report, const struct shape *shape) {
    for (size_t index = 0; index < report->kind_count; index++) {
        struct kind *kind = &report->kinds[index];
        if (kind->content == shape->content && strcmp(kind->encoding, shape->encoding) == 0) {
            return &kind->amount;
        }
    }
    assert(report->kind_count < MAX_KINDS);
    report->kinds[report->kind_count] = (struct kind){shape->content, shape->encoding, {0}};
    return &report->kinds[report->kind_count++].amount;
}

static size_t bucket_of(const struct memory_report *report, int64_t expiry) {
    if (expiry == NO_EXPIRY) {
        return EXPIRY_BUCKETS - 1;
    }
    size_t index = 0;
    while (index < EXPIRY_BUCKETS - 2 && expiry - report->time >= expiry_buckets[index].horizon) {
        index++;
    }
    return index;
}

static int larger_first(uint64_t left, uint64_t right) {
    return (left < right) - (left > right);
}

static int compare_keys(const void *left_item, const void *right_item) {
    const struct large_key *left = left_item;
    const struct large_key *right = right_item;
    int order = larger_first(left->shape.memory, right->shape.memory);
    return order != 0 ? order : slice_compare(text_slice(left->name), text_slice(right->name));
}

static int compare_kinds(const void *left, const void *right) {
    return larger_first(((const struct kind *)left)->amount.memory,
                        ((const struct kind *)right)->amount.memory);
}

static void keep_only_largest(struct memory_report *report) {
    if (report->largest_count > 1) {
        qsort(report->largest, report->largest_count, sizeof *report->largest, compare_keys);
    }
    while (report->largest_count > report->largest_limit) {
        struct large_key *dropped = &report->largest[--report->largest_count];
        report->largest_floor = dropped->shape.memory;
        memory_free(dropped->name);
    }
}

// Candidates pile up to twice the limit before they are sorted, so each costs little.
static void consider(struct memory_report *report, const struct key_record *record,
                     const struct shape *shape) {
    size_t used = report->largest_count;
    if ((used & (used - 1)) == 0) {
        report->largest =
            memory_resize_array(report->largest, size_max(1, 2 * used), sizeof *report->largest);
    }
    report->largest[report->largest_count++] = (struct large_key){
        .database = record->database,
        .name = text_new(slice_of(record->key.data, size_min(record->key.length, MAX_KEPT_NAME))),
        .name_length = record->key.length,
        .expiry = record->expiry,
        .shape = *shape,
    };
    if (report->largest_count / 2 > size_max(report->largest_limit, MIN_SPARE_KEYS)) {
        keep_only_largest(report);
    }
}

void memory_report_add(struct memory_report *report, const struct key_record *record,
                       const struct shape *shape) {
    struct amount amount = {1, shape->memory, shape->redis_memory,
                            record->expiry != NO_EXPIRY ? shape->memory : 0};
    amount_add(&report->total, &amount);
    amount_add(amount_of_kind(report, shape), &amount);
    amount_add(amount_of_database(report, record->database), &amount);
    amount_add(&report->expiries[bucket_of(report, record->expiry)], &amount);
    prefix_tree_add(&report->tree, record->key, &amount);
    if (shape->memory > report->largest_floor) {
        consider(report, record, shape);
    }
}

void memory_report_finish(struct memory_report *report) {
    keep_only_largest(report);
    qsort(report->kinds, report->kind_count, sizeof *report->kinds, compare_kinds);
    report->prefixes = prefix_tree_finish(&report->tree, &report->prefix_count);
}
