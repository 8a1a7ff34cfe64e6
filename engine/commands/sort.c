// SORT and SORT_RO.
#include "engine/base/memory.h"
#include "engine/commands/effect_batch.h"
#include "engine/commands/families.h"
#include "engine/commands/sort_pattern.h"
#include "engine/commands/sort_table.h"
#include "engine/types/list.h"

struct sort {
    bool descending;
    bool alphabetical;
    bool keeps_order; // BY a pattern without a star
    int64_t offset;
    int64_t limit; // negative for none
    struct sort_pattern by;
    struct sort_pattern *outputs; // one for each GET
    size_t output_count;
    const struct slice *destination;

    struct sort_table table;
    size_t first; // the rows of the table that LIMIT selects
    size_t count;
    struct sort_lookup lookup;
};

static const struct sort_pattern the_element = {.is_element = true};

// Arguments

// No key rule can be checked against a pattern, so it takes the right to read every key, and a
// server that has them all.
static bool check_access(struct call *call, const char *option) {
    const struct engine_listener *listener = &call->engine->listener;
    if (call->engine->is_clustered) {
        reply_error(call->reply, "ERR %s option of SORT denied in Cluster mode.", option);
        return false;
    }
    if (listener->may_read_all_keys == NULL ||
        listener->may_read_all_keys(listener->context, call)) {
        return true;
    }
    reply_error(call->reply, "ERR %s option of SORT denied due to insufficient ACL permissions.",
                option);
    return false;
}

// How many arguments follow this word, if it is an option.
static size_t operand_count(struct slice word) {
    if (slice_is(word, "limit")) {
        return 2;
    }
    return slice_is(word, "by") || slice_is(word, "get") || slice_is(word, "store");
}

static struct sort_pattern parse_pattern(struct call *call, struct slice text) {
    if (text.length > 0 && memchr(text.data, '\0', text.length) != NULL) {
        call_doubt(call, "it has a NUL byte in a pattern, where Redis stops reading");
    }
    return sort_pattern_parse(text);
}

static bool parse_option(struct call *call, const struct slice *words, struct sort *sort) {
    if (slice_is(words[0], "asc") || slice_is(words[0], "desc")) {
        sort->descending = slice_is(words[0], "desc");
    } else if (slice_is(words[0], "alpha")) {
        sort->alphabetical = true;
    } else if (slice_is(words[0], "limit")) {
        return call_parse_integer(call, words[1], NULL, &sort->offset) &&
               call_parse_integer(call, words[2], NULL, &sort->limit);
    } else if (slice_is(words[0], "store") && (call->command->row->flags & COMMAND_WRITE) != 0) {
        sort->destination = &words[1];
    } else if (slice_is(words[0], "by")) {
        sort->by = parse_pattern(call, words[1]);
        sort->keeps_order |= !sort->by.has_star;
        return !sort->by.has_star || check_access(call, "BY");
    } else if (slice_is(words[0], "get")) {
        sort->outputs[sort->output_count++] = parse_pattern(call, words[1]);
        return check_access(call, "GET");
    } else {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return true;
}

static bool parse_options(struct call *call, struct sort *sort) {
    sort->outputs = memory_allocate_zeroed(call->count / 2, sizeof *sort->outputs);
    for (size_t index = 2; index < call->count;) {
        const struct slice *words = &call->arguments[index];
        index += 1 + operand_count(words[0]);
        if (index > call->count) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
        if (!parse_option(call, words, sort)) {
            return false;
        }
    }
    if (sort->output_count == 0) {
        sort->outputs[sort->output_count++] = the_element;
    }
    return true;
}

// Ordering

static bool is_in_script(const struct call *call) {
    return call->parent != NULL &&
           (call->parent->command->row->categories & CATEGORY_SCRIPTING) != 0;
}

static bool weigh_rows(struct call *call, struct sort *sort, enum sort_method method) {
    for (size_t index = 0; index < sort->table.count; index++) {
        struct slice element = sort_table_element(&sort->table, index);
        struct slice weight;
        if (sort_pattern_find(&sort->by, call->database, element, &sort->lookup, &weight) &&
            !sort_table_weigh(&sort->table, index, method, sort->by.is_element ? NULL : &weight)) {
            return call_fail(call, "ERR One or more scores can't be converted into double");
        }
    }
    return true;
}

// Whether two rows add the same values to a stored result, where a missing value is an empty one.
static bool store_the_same(struct call *call, struct sort *sort, size_t left, size_t right) {
    struct sort_lookup other_lookup = {0};
    bool same = true;
    for (size_t index = 0; same && index < sort->output_count; index++) {
        const struct sort_pattern *output = &sort->outputs[index];
        struct slice value;
        struct slice other;
        bool has_value = sort_pattern_find(
            output, call->database, sort_table_element(&sort->table, left), &sort->lookup, &value);
        bool has_other = sort_pattern_find(
            output, call->database, sort_table_element(&sort->table, right), &other_lookup, &other);
        same = slice_equal(has_value ? value : SLICE(""), has_other ? other : SLICE(""));
    }
    buffer_release(&other_lookup.key);
    return same;
}

// Whether another order of the ties would store something else. The whole table is in order.
static bool ties_matter(struct call *call, struct sort *sort, enum sort_method method) {
    const struct sort_table *table = &sort->table;
    size_t first = sort->first;
    size_t end = first + sort->count;
    while (first > 0 && sort_table_are_tied(table, method, first - 1, first)) {
        first--;
    }
    while (end < table->count && sort_table_are_tied(table, method, end - 1, end)) {
        end++;
    }
    for (size_t row = first + 1; row < end; row++) {
        if (sort_table_are_tied(table, method, row - 1, row) &&
            !store_the_same(call, sort, row - 1, row)) {
            return true;
        }
    }
    return false;
}

// Only rows that BY gives a text can be tied and still differ.
static void order_with_ties(struct call *call, struct sort *sort, enum sort_method method,
                            enum value_type source_type) {
    // Redis reads a sorted set in hash order, and a set too unless it is an intset there.
    if (source_type != VALUE_LIST && call_is_foreign(call)) {
        sort_table_order(&sort->table, method, sort->descending);
        if (ties_matter(call, sort, method)) {
            call_doubt(call, "it stores members of equal weight, which Redis takes in hash order");
        }
    } else if (sort->count == sort->table.count) {
        sort_table_order(&sort->table, method, sort->descending);
    } else if (!sort_table_order_run(&sort->table, method, sort->descending, sort->first,
                                     sort->count)) {
        call_doubt(call, "it would take too long to order equal weights as Redis does");
    }
}

static bool order_rows(struct call *call, struct sort *sort, enum value_type source_type) {
    enum sort_method method = SORT_BY_NUMBER;
    if (sort->alphabetical) {
        method = sort->destination != NULL ? SORT_BY_BYTES : SORT_BY_COLLATION;
    }
    if (!weigh_rows(call, sort, method)) {
        return false;
    }
    if (sort->alphabetical && sort->by.has_star && sort->count > 0) {
        order_with_ties(call, sort, method, source_type);
    } else {
        sort_table_order(&sort->table, method, sort->descending);
    }
    return true;
}

static bool select_rows(struct call *call, struct sort *sort, const struct entry *source) {
    size_t length = sort_source_length(source);
    size_t first = sort->offset < 0 ? 0 : size_min((size_t)sort->offset, length);
    sort->count = sort->limit < 0 ? length - first : size_min((size_t)sort->limit, length - first);
    // A set has no order to keep, and what is stored or given to a script must not be arbitrary.
    if (sort->keeps_order && entry_type(source) == VALUE_SET &&
        (sort->destination != NULL || is_in_script(call))) {
        sort->keeps_order = false;
        sort->alphabetical = true;
        sort->by = the_element;
    }
    if (!sort->keeps_order) {
        sort->first = first;
        sort_table_load(&sort->table, source, 0, length, false);
        return order_rows(call, sort, entry_type(source));
    }
    if (sort->count > 0) {
        sort_table_load(&sort->table, source, first, sort->count, sort->descending);
    }
    return true;
}

static bool read_source(struct call *call, struct sort *sort) {
    const struct entry *source = database_read(call->database, call->arguments[1]);
    if (source == NULL) {
        return true;
    }
    enum value_type type = entry_type(source);
    if (type != VALUE_LIST && type != VALUE_SET && type != VALUE_ZSET) {
        return call_fail(call, ERROR_TEXT_WRONG_TYPE);
    }
    return select_rows(call, sort, source);
}

// Results

static size_t result_count(const struct sort *sort) {
    return sort->count * sort->output_count;
}

static bool find_result(struct call *call, struct sort *sort, size_t index, struct slice *value) {
    struct slice element =
        sort_table_element(&sort->table, sort->first + index / sort->output_count);
    return sort_pattern_find(&sort->outputs[index % sort->output_count], call->database, element,
                             &sort->lookup, value);
}

static void reply_results(struct call *call, struct sort *sort) {
    reply_array(call->reply, result_count(sort));
    for (size_t index = 0; index < result_count(sort) && !call->reply->overflowed; index++) {
        struct slice value;
        if (find_result(call, sort, index, &value)) {
            reply_bulk(call->reply, value);
        } else {
            reply_null(call->reply);
        }
    }
}

static void log_elements(struct call *call, struct slice key, const struct list *list) {
    struct effect_batch batch;
    struct list_iterator iterator;
    effect_batch_start(&batch, call, SLICE("RPUSH"), key);
    list_iterate_from(&iterator, list, LIST_HEAD);
    for (struct slice element; list_next(&iterator, &element);) {
        effect_batch_add(&batch, element);
    }
    list_iterator_release(&iterator);
    effect_batch_finish(&batch);
}

// The result is logged: ties follow hash order, and a replay would have to fetch every key that a
// pattern names.
static void store_results(struct call *call, struct sort *sort) {
    struct slice key = *sort->destination;
    struct list *list = list_create();
    for (size_t index = 0; index < result_count(sort); index++) {
        struct slice value;
        list_push(list, LIST_TAIL, find_result(call, sort, index, &value) ? value : SLICE(""),
                  call_rules(call));
    }
    list = call_store(call, key, VALUE_LIST, list, result_count(sort), EVENT_LIST, "sortstore");
    if (call->changed) {
        CALL_LOG(call, SLICE("DEL"), key);
    }
    if (result_count(sort) > 0) {
        log_elements(call, key, list);
    }
}

static void sort_command(struct call *call) {
    struct sort sort = {.limit = -1, .by = the_element};
    if (parse_options(call, &sort) && read_source(call, &sort)) {
        (sort.destination != NULL ? store_results : reply_results)(call, &sort);
    }
    memory_free(sort.outputs);
    sort_table_release(&sort.table);
    buffer_release(&sort.lookup.key);
}

enum {
    KEY_SORTED = KEY_RO | KEY_ACCESS,
    KEY_STORED = KEY_OW | KEY_UPDATE,
    SORT_CATEGORIES = CATEGORY_SET | CATEGORY_SORTEDSET | CATEGORY_LIST | CATEGORY_DANGEROUS,
};

static void find_sort_ro_keys(size_t count, const struct slice *arguments,
                              key_visit_function *visit, void *context) {
    (void)count;
    (void)arguments;
    visit(context, 1, KEY_SORTED);
}

static void find_sort_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                           void *context) {
    size_t destination = 0;
    for (size_t index = 2; index + 1 < count; index += 1 + operand_count(arguments[index])) {
        destination = slice_is(arguments[index], "store") ? index + 1 : destination;
    }
    visit(context, 1, KEY_SORTED);
    if (destination != 0) {
        visit(context, destination, KEY_STORED);
    }
}

#define KEY_ANYWHERE(key_flags)                                                                    \
    { .layout = KEYS_UNKNOWN, .flags = (key_flags) }

#define OPTIONS                                                                                    \
    "[BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]"

static const struct command_row rows[] = {
    {
        .name = "sort",
        .handler = sort_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = SORT_CATEGORIES,
        .keys = {KEY_AT(1, KEY_SORTED), KEY_ANYWHERE(KEY_SORTED), KEY_ANYWHERE(KEY_STORED)},
        .find_keys = find_sort_keys,
        .syntax = "key " OPTIONS " [STORE destination]",
        .summary = "Orders the elements of a list, a set or a sorted set, and may store them.",
    },
    {
        .name = "sort_ro",
        .handler = sort_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = SORT_CATEGORIES,
        .keys = {KEY_AT(1, KEY_SORTED), KEY_ANYWHERE(KEY_SORTED)},
        .find_keys = find_sort_ro_keys,
        .syntax = "key " OPTIONS,
        .summary = "Orders the elements of a list, a set or a sorted set.",
    },
};

const struct command_family sort_family = COMMAND_FAMILY("generic", rows);
