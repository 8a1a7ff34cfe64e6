#include "engine/script/pattern.h"

#include <ctype.h>

enum {
    ESCAPE = '%',
    WORK_BATCH = 1000,
};

// The part of a pattern that stands for one byte: "a", ".", "%d" or "[...]".
struct item {
    const char *start;
    const char *end;
};

static const char *match_from(struct matcher *matcher, const char *at, const char *pattern);

static void spend(struct matcher *matcher, size_t work) {
    matcher->unpaid_work += work;
    if (matcher->unpaid_work >= WORK_BATCH) {
        sandbox_spend(matcher->lua, matcher->unpaid_work);
        matcher->unpaid_work = 0;
    }
}

static const char *subject_end(const struct matcher *matcher) {
    return matcher->subject.data + matcher->subject.length;
}

// After "%": a letter names a class, in upper case its complement, and anything else itself.
static bool class_has(char name, unsigned char byte) {
    static const char names[] = "acdlpsuwx";
    static int (*const tests[])(int) = {isalpha, iscntrl, isdigit, islower, ispunct,
                                        isspace, isupper, isalnum, isxdigit};
    char lower = ascii_lower(name);
    const char *known = memchr(names, lower, sizeof names - 1);
    if (known == NULL && lower != 'z') {
        return (unsigned char)name == byte;
    }
    bool member = known != NULL ? tests[known - names](byte) != 0 : byte == 0;
    return member == (name == lower);
}

static bool set_has(struct item set, unsigned char byte) {
    bool negated = set.start[1] == '^';
    const char *close = set.end - 1;
    bool found = false;
    for (const char *next = set.start + (negated ? 2 : 1); next < close && !found;) {
        if (next[0] == ESCAPE) {
            found = class_has(next[1], byte);
            next += 2;
        } else if (next[1] == '-' && next + 2 < close) {
            found = byte >= (unsigned char)next[0] && byte <= (unsigned char)next[2];
            next += 3;
        } else {
            found = byte == (unsigned char)*next++;
        }
    }
    return found != negated;
}

static struct item read_set(struct matcher *matcher, const char *pattern) {
    const char *first = pattern + (pattern[1] == '^' ? 2 : 1);
    const char *next = first;
    while (*next != ']' || next == first) {
        if (*next == '\0') {
            sandbox_fail(matcher->lua, "malformed pattern (missing ']')");
        }
        next += next[0] == ESCAPE && next[1] != '\0' ? 2 : 1;
    }
    spend(matcher, (size_t)(next - pattern));
    return (struct item){pattern, next + 1};
}

static struct item read_item(struct matcher *matcher, const char *pattern) {
    if (pattern[0] == '[') {
        return read_set(matcher, pattern);
    }
    if (pattern[0] == ESCAPE && pattern[1] == '\0') {
        sandbox_fail(matcher->lua, "malformed pattern (ends with '%%')");
    }
    return (struct item){pattern, pattern + (pattern[0] == ESCAPE ? 2 : 1)};
}

static bool item_matches(struct matcher *matcher, struct item item, const char *at) {
    spend(matcher, (size_t)(item.end - item.start));
    if (at == subject_end(matcher)) {
        return false;
    }
    switch (item.start[0]) {
    case '.':
        return true;
    case ESCAPE:
        return class_has(item.start[1], (unsigned char)*at);
    case '[':
        return set_has(item, (unsigned char)*at);
    default:
        return item.start[0] == *at;
    }
}

// An item with "*", "+" or "?", and the rest of the pattern.
static const char *match_longest(struct matcher *matcher, const char *at, struct item item) {
    size_t least = *item.end == '+' ? 1 : 0;
    size_t most = *item.end == '?' ? 1 : SIZE_MAX;
    size_t count = 0;
    while (count < most && item_matches(matcher, item, at + count)) {
        count++;
    }
    const char *end = NULL;
    for (size_t tries = count + 1; tries > least && end == NULL; tries--) {
        end = match_from(matcher, at + tries - 1, item.end + 1);
    }
    return end;
}

// An item with "-", and the rest of the pattern.
static const char *match_shortest(struct matcher *matcher, const char *at, struct item item) {
    const char *end = match_from(matcher, at, item.end + 1);
    while (end == NULL && item_matches(matcher, item, at)) {
        end = match_from(matcher, ++at, item.end + 1);
    }
    return end;
}

static const char *open_capture(struct matcher *matcher, const char *at, const char *pattern) {
    if (matcher->capture_count == PATTERN_MAX_CAPTURES) {
        sandbox_fail(matcher->lua, "too many captures");
    }
    bool is_position = pattern[1] == ')';
    matcher->captures[matcher->capture_count++] =
        (struct capture){is_position ? CAPTURE_POSITION : CAPTURE_OPEN, at, 0};
    const char *end = match_from(matcher, at, pattern + (is_position ? 2 : 1));
    matcher->capture_count -= end == NULL;
    return end;
}

static const char *close_capture(struct matcher *matcher, const char *at, const char *pattern) {
    for (int index = matcher->capture_count - 1; index >= 0; index--) {
        struct capture *capture = &matcher->captures[index];
        if (capture->kind == CAPTURE_OPEN) {
            capture->kind = CAPTURE_TEXT;
            capture->length = (size_t)(at - capture->start);
            const char *end = match_from(matcher, at, pattern + 1);
            capture->kind = end != NULL ? CAPTURE_TEXT : CAPTURE_OPEN;
            return end;
        }
    }
    sandbox_fail(matcher->lua, "invalid pattern capture");
}

// The next three take what follows "%b", "%f" and "%", and move `pattern` past their part.
static const char *match_balanced(struct matcher *matcher, const char *at, const char **pattern) {
    const char *pair = *pattern;
    if (pair[0] == '\0' || pair[1] == '\0') {
        sandbox_fail(matcher->lua, "unbalanced pattern");
    }
    *pattern += 2;
    if (at == subject_end(matcher) || *at != pair[0]) {
        return NULL;
    }
    size_t open = 1;
    for (at++; at < subject_end(matcher) && open > 0; at++) {
        spend(matcher, 1);
        open = *at == pair[1] ? open - 1 : open + (*at == pair[0]);
    }
    return open == 0 ? at : NULL;
}

static const char *match_frontier(struct matcher *matcher, const char *at, const char **pattern) {
    if (**pattern != '[') {
        sandbox_fail(matcher->lua, "missing '[' after '%%f' in pattern");
    }
    struct item set = read_set(matcher, *pattern);
    *pattern = set.end;
    unsigned char before = at > matcher->subject.data ? (unsigned char)at[-1] : 0;
    unsigned char after = at < subject_end(matcher) ? (unsigned char)*at : 0;
    return !set_has(set, before) && set_has(set, after) ? at : NULL;
}

static const char *match_again(struct matcher *matcher, const char *at, const char **pattern) {
    int index = *(*pattern)++ - '1';
    if (index < 0 || index >= matcher->capture_count ||
        matcher->captures[index].kind == CAPTURE_OPEN) {
        sandbox_fail(matcher->lua, "invalid capture index");
    }
    const struct capture *capture = &matcher->captures[index];
    spend(matcher, capture->length / BYTES_PER_WORK);
    bool same = capture->kind == CAPTURE_TEXT &&
                capture->length <= (size_t)(subject_end(matcher) - at) &&
                memcmp(capture->start, at, capture->length) == 0;
    return same ? at + capture->length : NULL;
}

// Loops over the parts that can match in one way only, and recurses at the first that cannot.
static const char *match_sequence(struct matcher *matcher, const char *at, const char *pattern) {
    while (at != NULL && pattern[0] != '\0') {
        spend(matcher, 1);
        if (pattern[0] == '(' || pattern[0] == ')') {
            return (pattern[0] == '(' ? open_capture : close_capture)(matcher, at, pattern);
        }
        if (pattern[0] == '$' && pattern[1] == '\0') {
            return at == subject_end(matcher) ? at : NULL;
        }
        if (pattern[0] == ESCAPE && (pattern[1] == 'b' || pattern[1] == 'f')) {
            pattern += 2;
            at = (pattern[-1] == 'b' ? match_balanced : match_frontier)(matcher, at, &pattern);
        } else if (pattern[0] == ESCAPE && isdigit((unsigned char)pattern[1])) {
            pattern++;
            at = match_again(matcher, at, &pattern);
        } else {
            struct item item = read_item(matcher, pattern);
            if (*item.end == '*' || *item.end == '+' || *item.end == '?') {
                return match_longest(matcher, at, item);
            }
            if (*item.end == '-') {
                return match_shortest(matcher, at, item);
            }
            at = item_matches(matcher, item, at) ? at + 1 : NULL;
            pattern = item.end;
        }
    }
    return at;
}

static const char *match_from(struct matcher *matcher, const char *at, const char *pattern) {
    if (++matcher->depth > SANDBOX_MAX_NESTING) {
        sandbox_fail(matcher->lua, "pattern too complex");
    }
    const char *end = match_sequence(matcher, at, pattern);
    matcher->depth--;
    return end;
}

void matcher_init(struct matcher *matcher, lua_State *lua, struct slice subject) {
    matcher->lua = lua;
    matcher->subject = subject;
    matcher->unpaid_work = 0;
    matcher->depth = 0;
    matcher->capture_count = 0;
}

const char *matcher_run(struct matcher *matcher, const char *at, const char *pattern) {
    matcher->capture_count = 0;
    spend(matcher, 1);
    return match_from(matcher, at, pattern);
}
