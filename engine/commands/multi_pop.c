#include "engine/commands/multi_pop.h"

static bool parse_options(struct call *call, size_t index, struct multi_pop *pop) {
    int64_t count = 1;
    if (index + 1 < call->count && slice_is(call->arguments[index], "count")) {
        if (!call_parse_range(call, call->arguments[index + 1], 1, INT64_MAX,
                              "ERR count should be greater than 0", &count)) {
            return false;
        }
        index += 2;
    }
    pop->count = (size_t)count;
    return index == call->count || call_fail(call, ERROR_TEXT_SYNTAX);
}

bool multi_pop_parse(struct call *call, size_t first, const char *front_word, const char *back_word,
                     struct multi_pop *pop) {
    int64_t key_count = 0;
    if (!call_parse_range(call, call->arguments[first], 1, INT64_MAX,
                          "ERR numkeys should be greater than 0", &key_count)) {
        return false;
    }
    if ((uint64_t)key_count >= call->count - first - 1) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    pop->keys = &call->arguments[first + 1];
    pop->key_count = (size_t)key_count;

    size_t word_index = first + 1 + pop->key_count;
    pop->from_back = slice_is(call->arguments[word_index], back_word);
    if (!pop->from_back && !slice_is(call->arguments[word_index], front_word)) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return parse_options(call, word_index + 1, pop);
}

bool multi_pop_find(struct call *call, const struct multi_pop *pop, enum value_type type,
                    struct slice *key, struct entry **entry) {
    *entry = NULL;
    for (size_t index = 0; index < pop->key_count && *entry == NULL; index++) {
        *key = pop->keys[index];
        if (!call_find(call, *key, type, entry)) {
            return false;
        }
    }
    return true;
}
