#include "engine/commands/zset_range_bounds.h"

#include <math.h>
#include <stdlib.h>

#include "engine/base/buffer.h"

// Laxer than a score, as in Redis: anything that strtod takes whole, but NaN. So "" is 0, leading
// space is skipped, and a number that is out of range becomes an infinity or 0.
static bool parse_lax_double(struct slice text, double *value) {
    struct buffer terminated = {0};
    buffer_append(&terminated, text);
    buffer_append_byte(&terminated, '\0');
    char *end = NULL;
    *value = strtod(terminated.data, &end);
    bool valid = *end == '\0' && !isnan(*value);
    buffer_release(&terminated);
    return valid;
}

static bool parse_score_bound(struct slice text, struct range_bound *bound) {
    bound->exclusive = text.length > 0 && text.data[0] == '(';
    text = slice_skip(text, bound->exclusive);
    return number_parse_double(text, &bound->score) || parse_lax_double(text, &bound->score);
}

static bool parse_member_bound(struct slice text, struct range_bound *bound) {
    if (slice_is(text, "-") || slice_is(text, "+")) {
        bound->infinity = text.data[0] == '+' ? 1 : -1;
        return true;
    }
    if (text.length == 0 || (text.data[0] != '(' && text.data[0] != '[')) {
        return false;
    }
    bound->exclusive = text.data[0] == '(';
    bound->member = slice_skip(text, 1);
    return true;
}

static bool parse_bound(struct call *call, enum range_kind kind, struct slice text,
                        struct range_bound *bound) {
    if (kind == RANGE_BY_RANK) {
        return call_parse_integer(call, text, NULL, &bound->index);
    }
    if (kind == RANGE_BY_SCORE) {
        return parse_score_bound(text, bound) || call_fail(call, "ERR min or max is not a float");
    }
    return parse_member_bound(text, bound) ||
           call_fail(call, "ERR min or max not valid string range item");
}

bool range_bounds_parse(struct call *call, enum range_kind kind, enum zset_direction direction,
                        const struct slice texts[2], struct range_bounds *bounds) {
    *bounds = (struct range_bounds){.kind = kind, .direction = direction};
    return parse_bound(call, kind, texts[0], &bounds->start) &&
           parse_bound(call, kind, texts[1], &bounds->stop);
}

static struct zset_run resolve_indexes(const struct range_bounds *bounds, size_t length) {
    struct zset_run run;
    run.count = index_range_resolve(bounds->start.index, bounds->stop.index, length, &run.first);
    if (bounds->direction == ZSET_DESCENDING) {
        run.first = length - run.first - run.count;
    }
    return run;
}

static size_t count_below(const struct zset *zset, enum range_kind kind,
                          const struct range_bound *bound, bool or_equal) {
    if (kind == RANGE_BY_SCORE) {
        return zset_count_below_score(zset, bound->score, or_equal);
    }
    if (bound->infinity != 0) {
        return bound->infinity > 0 ? zset_count(zset) : 0;
    }
    return zset_count_below_member(zset, bound->member, or_equal);
}

struct zset_run range_bounds_resolve(const struct range_bounds *bounds, const struct zset *zset) {
    if (zset == NULL) {
        return (struct zset_run){0, 0};
    }
    if (bounds->kind == RANGE_BY_RANK) {
        return resolve_indexes(bounds, zset_count(zset));
    }
    bool ascending = bounds->direction == ZSET_ASCENDING;
    const struct range_bound *low = ascending ? &bounds->start : &bounds->stop;
    const struct range_bound *high = ascending ? &bounds->stop : &bounds->start;
    size_t first = count_below(zset, bounds->kind, low, low->exclusive);
    size_t end = count_below(zset, bounds->kind, high, !high->exclusive);
    return (struct zset_run){first, end > first ? end - first : 0};
}

static bool has_one_score(const struct zset *zset) {
    struct zset_iterator iterator = zset_iterate(zset);
    struct zset_item lowest;
    return !zset_next(&iterator, &lowest) ||
           zset_count_below_score(zset, lowest.score, true) == zset_count(zset);
}

// Whether all members below the bound come before all others, so that any search finds one place.
static bool divides(const struct zset *zset, const struct range_bound *bound, bool or_equal) {
    bool has_passed = false;
    struct zset_iterator iterator = zset_iterate(zset);
    for (struct zset_item item; bound->infinity == 0 && zset_next(&iterator, &item);) {
        int order = slice_compare(item.member, bound->member);
        bool is_below = order < 0 || (or_equal && order == 0);
        if (is_below && has_passed) {
            return false;
        }
        has_passed = !is_below;
    }
    return true;
}

void range_bounds_doubt_if_undefined(struct call *call, const struct range_bounds *bounds,
                                     const struct zset *zset) {
    if (bounds->kind != RANGE_BY_MEMBER || zset == NULL || !call_is_foreign(call) ||
        has_one_score(zset)) {
        return;
    }
    bool ascending = bounds->direction == ZSET_ASCENDING;
    const struct range_bound *low = ascending ? &bounds->start : &bounds->stop;
    const struct range_bound *high = ascending ? &bounds->stop : &bounds->start;
    if (!divides(zset, low, low->exclusive) || !divides(zset, high, !high->exclusive)) {
        call_doubt(call, "it takes a range of names from members that are not in their order");
    }
}
