#include "engine/base/glob.h"

#include <stdint.h>

struct matcher {
    struct slice pattern;
    size_t position;
    bool any_case;
};

static size_t remaining(const struct matcher *matcher) {
    return matcher->pattern.length - matcher->position;
}

static bool next_is(const struct matcher *matcher, char byte) {
    return remaining(matcher) > 0 && matcher->pattern.data[matcher->position] == byte;
}

static unsigned char fold(const struct matcher *matcher, char byte) {
    return (unsigned char)(matcher->any_case ? ascii_lower(byte) : byte);
}

static unsigned char take(struct matcher *matcher) {
    return fold(matcher, matcher->pattern.data[matcher->position++]);
}

// Consumes a class after its "[". One that is never closed runs to the end of the pattern.
static bool match_class(struct matcher *matcher, unsigned char byte) {
    bool negated = next_is(matcher, '^');
    bool found = false;
    matcher->position += negated;
    while (remaining(matcher) > 0) {
        unsigned char first = take(matcher);
        unsigned char last = first;
        if (first == ']') {
            break;
        }
        if (first == '\\' && remaining(matcher) > 0) {
            first = last = take(matcher);
        } else if (remaining(matcher) >= 2 && next_is(matcher, '-')) {
            matcher->position++;
            last = take(matcher);
        }
        found |= (byte >= first && byte <= last) || (byte >= last && byte <= first);
    }
    return found != negated;
}

// Consumes one item that is not a star.
static bool match_item(struct matcher *matcher, unsigned char byte) {
    unsigned char item = take(matcher);
    if (item == '[') {
        return match_class(matcher, byte);
    }
    if (item == '\\' && remaining(matcher) > 0) {
        return take(matcher) == byte;
    }
    return item == '?' || item == byte;
}

// Only the latest star ever needs to take more, so one saved position replaces recursion.
static bool match(struct matcher matcher, struct slice subject) {
    size_t after_star = SIZE_MAX;
    size_t star_end = 0;
    size_t index = 0;
    while (index < subject.length) {
        if (next_is(&matcher, '*')) {
            after_star = ++matcher.position;
            star_end = index;
            if (remaining(&matcher) == 0) {
                return true;
            }
        } else if (remaining(&matcher) > 0 &&
                   match_item(&matcher, fold(&matcher, subject.data[index]))) {
            index++;
        } else if (after_star != SIZE_MAX) {
            matcher.position = after_star;
            index = ++star_end;
        } else {
            return false;
        }
    }
    while (next_is(&matcher, '*')) {
        matcher.position++;
    }
    return remaining(&matcher) == 0;
}

bool glob_match(struct slice pattern, struct slice subject) {
    return match((struct matcher){.pattern = pattern}, subject);
}

bool glob_match_any_case(struct slice pattern, struct slice subject) {
    return match((struct matcher){.pattern = pattern, .any_case = true}, subject);
}

// Before the first star or class, each step uses up a byte of the subject for good.
bool glob_is_affordable(struct slice pattern) {
    size_t index = 0;
    while (index < pattern.length && pattern.data[index] != '*' && pattern.data[index] != '[') {
        index += pattern.data[index] == '\\' ? 2 : 1;
    }
    return pattern.length <= index + GLOB_MAX_WILD_LENGTH;
}
