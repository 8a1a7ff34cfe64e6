#include "engine/commands/list_search.h"

#include "engine/commands/list_transfer.h"

// LREM's count and LPOS's rank give a direction by their sign, and an amount.
static enum list_end starting_end(int64_t number) {
    return number < 0 ? LIST_TAIL : LIST_HEAD;
}

static size_t magnitude(int64_t number) {
    return number < 0 ? 0 - (size_t)number : (size_t)number;
}

// In the options of LREM and LPOS, 0 means no limit.
static size_t limit_of(int64_t number) {
    return number != 0 ? magnitude(number) : SIZE_MAX;
}

// Goes through a list for the elements that equal `wanted`.
struct search {
    struct list_iterator iterator;
    struct slice wanted;
    size_t compared;
    size_t most_compared;
};

// `distance` counts from the end at which the search started.
static bool search_next(struct search *search, size_t *distance) {
    struct slice value;
    while (search->compared < search->most_compared && list_next(&search->iterator, &value)) {
        *distance = search->compared++;
        if (slice_equal(value, search->wanted)) {
            return true;
        }
    }
    return false;
}

static bool find_first(const struct list *list, struct slice wanted, size_t *index) {
    struct search search = {.wanted = wanted, .most_compared = SIZE_MAX};
    list_iterate_from(&search.iterator, list, LIST_HEAD);
    bool found = search_next(&search, index);
    list_iterator_release(&search.iterator);
    return found;
}

void linsert_command(struct call *call) {
    bool after = slice_is(call->arguments[2], "after");
    if (!after && !slice_is(call->arguments[2], "before")) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    struct keyed_list found;
    if (!keyed_list_find(call, call->arguments[1], &found)) {
        return;
    }
    size_t pivot = 0;
    if (found.list == NULL) {
        reply_integer(call->reply, 0);
    } else if (!find_first(found.list, call->arguments[3], &pivot)) {
        reply_integer(call->reply, -1);
    } else {
        list_insert(found.list, pivot + after, call->arguments[4], call_rules(call));
        call_changed(call, found.key, EVENT_LIST, "linsert");
        reply_count(call->reply, list_length(found.list));
    }
}

void lrem_command(struct call *call) {
    int64_t count = 0;
    struct keyed_list found;
    if (!call_parse_integer(call, call->arguments[2], NULL, &count) ||
        !keyed_list_find(call, call->arguments[1], &found)) {
        return;
    }
    size_t removed = 0;
    if (found.list != NULL) {
        removed = list_remove(found.list, call->arguments[3], starting_end(count), limit_of(count));
    }
    if (removed > 0) {
        call_shrank(call, found.key, list_length(found.list), EVENT_LIST, "lrem");
    }
    reply_count(call->reply, removed);
}

struct position_options {
    int64_t rank;
    int64_t count;
    int64_t most_compared;
    bool counted; // the reply is an array
};

static bool parse_rank(struct call *call, struct slice text, int64_t *rank) {
    return call_parse_range(call, text, -INT64_MAX, INT64_MAX, NULL, rank) &&
           (*rank != 0 ||
            call_fail(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 from "
                            "the second ... or use negative to start from the end of the list"));
}

static bool parse_position_option(struct call *call, struct slice name, struct slice value,
                                  struct position_options *options) {
    if (slice_is(name, "rank")) {
        return parse_rank(call, value, &options->rank);
    }
    if (slice_is(name, "count")) {
        options->counted = true;
        return call_parse_count(call, value, "ERR COUNT can't be negative", &options->count);
    }
    if (slice_is(name, "maxlen")) {
        return call_parse_count(call, value, "ERR MAXLEN can't be negative",
                                &options->most_compared);
    }
    return call_fail(call, ERROR_TEXT_SYNTAX);
}

static bool parse_position_options(struct call *call, struct position_options *options) {
    *options = (struct position_options){.rank = 1, .count = 1};
    size_t index = 3;
    for (; index + 1 < call->count; index += 2) {
        if (!parse_position_option(call, call->arguments[index], call->arguments[index + 1],
                                   options)) {
            return false;
        }
    }
    return index == call->count || call_fail(call, ERROR_TEXT_SYNTAX);
}

// Replies with each index that the options select, and returns how many that were.
static size_t reply_positions(struct call *call, const struct list *list,
                              const struct position_options *options) {
    struct search search = {
        .wanted = call->arguments[2],
        .most_compared = limit_of(options->most_compared),
    };
    enum list_end end = starting_end(options->rank);
    list_iterate_from(&search.iterator, list, end);
    size_t matches = 0;
    size_t replied = 0;
    size_t distance = 0;
    while (replied < limit_of(options->count) && search_next(&search, &distance)) {
        if (++matches >= magnitude(options->rank)) {
            reply_count(call->reply,
                        end == LIST_HEAD ? distance : list_length(list) - 1 - distance);
            replied++;
        }
    }
    list_iterator_release(&search.iterator);
    return replied;
}

void lpos_command(struct call *call) {
    struct position_options options;
    struct keyed_list found;
    if (!parse_position_options(call, &options) ||
        !keyed_list_read(call, call->arguments[1], &found)) {
        return;
    }
    size_t mark = reply_mark(call->reply);
    size_t replied = found.list != NULL ? reply_positions(call, found.list, &options) : 0;
    if (options.counted) {
        reply_finish_array(call->reply, mark, replied);
    } else if (replied == 0) {
        reply_null(call->reply);
    }
}
