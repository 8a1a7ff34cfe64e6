#include "engine/commands/string_options.h"

#include "engine/base/memory.h"
#include "engine/commands/deadline.h"

static unsigned find_option(struct slice word, struct comparison *comparison) {
    static const char *const words[] = {"nx", "xx", "get",  "keepttl", "persist",
                                        "ex", "px", "exat", "pxat"};
    for (unsigned bit = 0; bit < COUNT_OF(words); bit++) {
        if (slice_is(word, words[bit])) {
            return 1U << bit;
        }
    }
    return comparison_parse(word, comparison) ? OPTION_COMPARISON : 0;
}

static bool has_several(unsigned options) {
    return (options & (options - 1)) != 0;
}

bool string_options_parse(struct call *call, size_t first, unsigned allowed,
                          struct string_options *options) {
    *options = (struct string_options){0};
    for (size_t index = first; index < call->count; index++) {
        unsigned option = find_option(call->arguments[index], &options->comparison) & allowed;
        bool takes_value = (option & (TIME_OPTIONS | OPTION_COMPARISON)) != 0;
        bool compares_twice = (option & options->given & OPTION_COMPARISON) != 0;
        options->given |= option;
        if (option == 0 || (takes_value && index + 1 == call->count) || compares_twice ||
            has_several(options->given & CONDITION_OPTIONS) ||
            has_several(options->given & EXPIRY_OPTIONS)) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
        if (option == OPTION_COMPARISON) {
            options->comparison.operand = call->arguments[++index];
        } else if (takes_value) {
            options->time = call->arguments[++index];
        }
    }
    return true;
}

bool string_options_deadline(struct call *call, const struct string_options *options,
                             int64_t *deadline) {
    struct time_form form = {.in_seconds = (options->given & (OPTION_EX | OPTION_EXAT)) != 0,
                             .relative = (options->given & (OPTION_EX | OPTION_PX)) != 0};
    *deadline = NO_EXPIRY;
    return (options->given & TIME_OPTIONS) == 0 ||
           deadline_parse_positive(call, options->time, form, deadline);
}
