#include "engine/commands/sort_table.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/partial_sort.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/zset.h"

// Bytes of the table's texts. A NUL follows them, for strtod and strcoll.
struct span {
    size_t start;
    size_t length;
};

struct sort_row {
    struct span element;
    bool has_text;
    union {
        double number;
        struct span text;
    };
};

static struct span keep(struct sort_table *table, struct slice bytes) {
    struct span span = {table->texts.length, bytes.length};
    buffer_append(&table->texts, bytes);
    buffer_append_byte(&table->texts, '\0');
    return span;
}

static struct slice bytes_of(const struct sort_table *table, struct span span) {
    return slice_of(table->texts.data + span.start, span.length);
}

static void add(struct sort_table *table, struct slice element) {
    table->rows[table->count++].element = keep(table, element);
}

static void load_list(struct sort_table *table, const struct list *list, size_t first, size_t count,
                      bool backwards) {
    struct list_iterator iterator;
    list_iterate(&iterator, list, backwards ? list_length(list) - 1 - first : first,
                 backwards ? LIST_HEAD : LIST_TAIL);
    for (struct slice element; table->count < count && list_next(&iterator, &element);) {
        add(table, element);
    }
    list_iterator_release(&iterator);
}

static void load_set(struct sort_table *table, const struct set *set, size_t first, size_t count) {
    struct set_iterator iterator = set_iterate(set);
    struct slice member;
    for (size_t index = 0; table->count < count && set_next(&iterator, &member); index++) {
        if (index >= first) {
            add(table, member);
        }
    }
}

static void load_zset(struct sort_table *table, const struct zset *zset, size_t first, size_t count,
                      bool backwards) {
    struct zset_run run = {backwards ? zset_count(zset) - first - count : first, count};
    struct zset_iterator iterator =
        zset_iterate_run(zset, run, backwards ? ZSET_DESCENDING : ZSET_ASCENDING);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        add(table, item.member);
    }
}

size_t sort_source_length(const struct entry *source) {
    if (entry_type(source) == VALUE_LIST) {
        return list_length(entry_object(source));
    }
    return entry_type(source) == VALUE_SET ? set_count(entry_object(source))
                                           : zset_count(entry_object(source));
}

void sort_table_load(struct sort_table *table, const struct entry *source, size_t first,
                     size_t count, bool backwards) {
    *table = (struct sort_table){.rows = memory_allocate_zeroed(count, sizeof *table->rows)};
    if (entry_type(source) == VALUE_LIST) {
        load_list(table, entry_object(source), first, count, backwards);
    } else if (entry_type(source) == VALUE_SET) {
        load_set(table, entry_object(source), first, count);
    } else {
        load_zset(table, entry_object(source), first, count, backwards);
    }
}

void sort_table_release(struct sort_table *table) {
    memory_free(table->rows);
    buffer_release(&table->texts);
}

struct slice sort_table_element(const struct sort_table *table, size_t index) {
    return bytes_of(table, table->rows[index].element);
}

// More lenient than number_parse_double, as SORT is in Redis: leading space is skipped, and an
// empty text is 0.
static bool parse_weight(struct slice text, double *number) {
    int64_t integer = 0;
    if (number_parse_integer(text, &integer)) {
        *number = (double)integer;
        return true;
    }
    char *end = NULL;
    errno = 0;
    *number = strtod(text.data, &end);
    return *end == '\0' && errno != ERANGE && !isnan(*number);
}

bool sort_table_weigh(struct sort_table *table, size_t index, enum sort_method method,
                      const struct slice *weight) {
    struct sort_row *row = &table->rows[index];
    size_t kept_before = table->texts.length;
    struct span text = weight != NULL ? keep(table, *weight) : row->element;
    if (method != SORT_BY_NUMBER) {
        row->has_text = true;
        row->text = text;
        return true;
    }
    bool is_number = parse_weight(bytes_of(table, text), &row->number);
    table->texts.length = kept_before;
    return is_number;
}

struct ordering {
    const struct sort_table *table;
    enum sort_method method;
    bool descending;
};

static int compare_ascending(const struct ordering *ordering, const struct sort_row *left,
                             const struct sort_row *right) {
    const struct sort_table *table = ordering->table;
    if (ordering->method == SORT_BY_NUMBER) {
        if (left->number != right->number) {
            return left->number < right->number ? -1 : 1;
        }
        return slice_compare(bytes_of(table, left->element), bytes_of(table, right->element));
    }
    if (!left->has_text || !right->has_text) {
        return left->has_text - right->has_text;
    }
    struct slice left_text = bytes_of(table, left->text);
    struct slice right_text = bytes_of(table, right->text);
    return ordering->method == SORT_BY_BYTES ? slice_compare(left_text, right_text)
                                             : strcoll(left_text.data, right_text.data);
}

static int compare_weights(const void *left_row, const void *right_row, void *context) {
    const struct ordering *ordering = context;
    return ordering->descending ? compare_ascending(ordering, right_row, left_row)
                                : compare_ascending(ordering, left_row, right_row);
}

// Ties stay in the order of the collection, as they do in glibc's qsort, which Redis uses.
static int compare_rows(const void *left_row, const void *right_row, void *ordering) {
    const struct sort_row *left = left_row;
    const struct sort_row *right = right_row;
    int order = compare_weights(left, right, ordering);
    if (order != 0) {
        return order;
    }
    return (left->element.start > right->element.start) -
           (left->element.start < right->element.start);
}

void sort_table_order(struct sort_table *table, enum sort_method method, bool descending) {
    struct ordering ordering = {table, method, descending};
    qsort_r(table->rows, table->count, sizeof *table->rows, compare_rows, &ordering);
}

bool sort_table_order_run(struct sort_table *table, enum sort_method method, bool descending,
                          size_t first, size_t count) {
    struct ordering ordering = {table, method, descending};
    return partial_sort_run(&(struct partial_sort){table->rows, table->count, sizeof *table->rows,
                                                   first, count, compare_weights, &ordering});
}

bool sort_table_are_tied(const struct sort_table *table, enum sort_method method, size_t left,
                         size_t right) {
    struct ordering ordering = {table, method, false};
    return compare_ascending(&ordering, &table->rows[left], &table->rows[right]) == 0;
}
