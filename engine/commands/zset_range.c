// Reading, counting, storing and removing ranges of a sorted set. Every range, whether of ranks, of
// scores or of members, first becomes a run of ranks, so even a large LIMIT offset costs no walk.
//
// Which ranks a range of members covers depends on the encoding if the scores differ. The commands
// that write therefore log such a range by its ranks.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/zset_access.h"
#include "engine/commands/zset_range_bounds.h"

enum {
    NO_LIMIT = -1
};

// The options that a command takes, besides LIMIT.
enum {
    TAKES_WITHSCORES = 1 << 0,
    TAKES_KIND_AND_REV = 1 << 1,
};

struct query {
    enum range_kind kind;
    enum zset_direction direction;
    bool with_scores;
    int64_t offset;
    int64_t limit; // negative for all
};

// Reads the option at `*index`, and moves to its last argument.
static bool parse_option(struct call *call, size_t *index, unsigned takes, struct query *query) {
    const struct slice *words = call->arguments + *index;
    bool takes_kind = (takes & TAKES_KIND_AND_REV) && query->kind == RANGE_BY_RANK;
    bool takes_rev = (takes & TAKES_KIND_AND_REV) && query->direction == ZSET_ASCENDING;
    if (slice_is(words[0], "limit") && *index + 2 < call->count) {
        *index += 2;
        return call_parse_integer(call, words[1], NULL, &query->offset) &&
               call_parse_integer(call, words[2], NULL, &query->limit);
    }
    if ((takes & TAKES_WITHSCORES) && slice_is(words[0], "withscores")) {
        query->with_scores = true;
    } else if (takes_rev && slice_is(words[0], "rev")) {
        query->direction = ZSET_DESCENDING;
    } else if (takes_kind && slice_is(words[0], "byscore")) {
        query->kind = RANGE_BY_SCORE;
    } else if (takes_kind && slice_is(words[0], "bylex")) {
        query->kind = RANGE_BY_MEMBER;
    } else {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return true;
}

static bool parse_options(struct call *call, size_t first, unsigned takes, struct query *query) {
    query->limit = NO_LIMIT;
    for (size_t index = first; index < call->count; index++) {
        if (!parse_option(call, &index, takes, query)) {
            return false;
        }
    }
    if (query->kind == RANGE_BY_RANK && query->limit != NO_LIMIT) {
        return call_fail(call, "ERR syntax error, LIMIT is only supported in combination with "
                               "either BYSCORE or BYLEX");
    }
    if (query->kind == RANGE_BY_MEMBER && query->with_scores) {
        return call_fail(call,
                         "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    }
    return true;
}

// The offset counts in the query's direction. A negative one skips everything.
static struct zset_run apply_limit(const struct query *query, struct zset_run run) {
    size_t skipped = query->offset < 0 ? run.count : size_min((size_t)query->offset, run.count);
    size_t left = run.count - skipped;
    size_t taken = query->limit < 0 ? left : size_min((size_t)query->limit, left);
    size_t below = query->direction == ZSET_ASCENDING ? skipped : left - taken;
    return (struct zset_run){run.first + below, taken};
}

// Evaluates "key start stop [option ...]", from the argument at `key_index` on.
static bool select_run(struct call *call, size_t key_index, unsigned takes, struct query *query,
                       const struct zset **zset, struct zset_run *run) {
    const struct slice *arguments = call->arguments + key_index;
    struct range_bounds bounds;
    if (!parse_options(call, key_index + 3, takes, query) ||
        !range_bounds_parse(call, query->kind, query->direction, arguments + 1, &bounds) ||
        !call_read_zset(call, arguments[0], zset)) {
        return false;
    }
    range_bounds_doubt_if_undefined(call, &bounds, *zset);
    *run = range_bounds_resolve(&bounds, *zset);
    if (query->kind != RANGE_BY_RANK) {
        *run = apply_limit(query, *run);
    }
    return true;
}

static void reply_range(struct call *call, unsigned takes, enum range_kind kind,
                        enum zset_direction direction) {
    struct query query = {.kind = kind, .direction = direction};
    const struct zset *zset = NULL;
    struct zset_run run;
    if (select_run(call, 1, takes, &query, &zset, &run)) {
        reply_zset_run(call->reply, zset, run, query.direction,
                       query.with_scores ? ITEMS_WITH_SCORES : ITEMS_WITHOUT_SCORES);
    }
}

static void zrange_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES | TAKES_KIND_AND_REV, RANGE_BY_RANK, ZSET_ASCENDING);
}

static void zrevrange_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES, RANGE_BY_RANK, ZSET_DESCENDING);
}

static void zrangebyscore_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES, RANGE_BY_SCORE, ZSET_ASCENDING);
}

static void zrevrangebyscore_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES, RANGE_BY_SCORE, ZSET_DESCENDING);
}

static void zrangebylex_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES, RANGE_BY_MEMBER, ZSET_ASCENDING);
}

static void zrevrangebylex_command(struct call *call) {
    reply_range(call, TAKES_WITHSCORES, RANGE_BY_MEMBER, ZSET_DESCENDING);
}

// Logs the command's `key_count` keys under another name, followed by a run that is not empty.
static void log_by_rank(struct call *call, struct slice name, size_t key_count,
                        struct zset_run run) {
    struct digits first;
    struct digits last;
    struct slice effect[5] = {name};
    memcpy(effect + 1, call->arguments + 1, key_count * sizeof *effect);
    effect[key_count + 1] = number_format_unsigned(run.first, &first);
    effect[key_count + 2] = number_format_unsigned(run.first + run.count - 1, &last);
    call_log(call, key_count + 3, effect);
}

static struct zset *copy_run(const struct zset *source, struct zset_run run,
                             const struct encoding_rules *rules) {
    struct zset *copy = zset_create();
    if (run.count == 0) {
        return copy;
    }
    zset_reserve(copy, run.count, rules);
    struct zset_iterator iterator = zset_iterate_run(source, run, ZSET_DESCENDING);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        zset_add(copy, item.member, item.score, rules);
    }
    return copy;
}

static void zrangestore_command(struct call *call) {
    struct query query = {.kind = RANGE_BY_RANK, .direction = ZSET_ASCENDING};
    const struct zset *source = NULL;
    struct zset_run run;
    if (!select_run(call, 2, TAKES_KIND_AND_REV, &query, &source, &run)) {
        return;
    }
    call_store(call, call->arguments[1], VALUE_ZSET, copy_run(source, run, call_rules(call)),
               run.count, EVENT_ZSET, "zrangestore");
    if (query.kind != RANGE_BY_MEMBER || !call->changed) {
        return;
    }
    if (run.count > 0) {
        log_by_rank(call, SLICE("ZRANGESTORE"), 2, run);
    } else {
        CALL_LOG(call, SLICE("DEL"), call->arguments[1]);
    }
}

static void count_range(struct call *call, enum range_kind kind) {
    struct range_bounds bounds;
    const struct zset *zset = NULL;
    if (range_bounds_parse(call, kind, ZSET_ASCENDING, call->arguments + 2, &bounds) &&
        call_read_zset(call, call->arguments[1], &zset)) {
        reply_count(call->reply, range_bounds_resolve(&bounds, zset).count);
    }
}

static void zcount_command(struct call *call) {
    count_range(call, RANGE_BY_SCORE);
}

static void zlexcount_command(struct call *call) {
    count_range(call, RANGE_BY_MEMBER);
}

static void remove_range(struct call *call, enum range_kind kind, const char *event) {
    struct range_bounds bounds;
    struct zset *zset = NULL;
    if (!range_bounds_parse(call, kind, ZSET_ASCENDING, call->arguments + 2, &bounds) ||
        !call_find_zset(call, call->arguments[1], &zset)) {
        return;
    }
    range_bounds_doubt_if_undefined(call, &bounds, zset);
    struct zset_run run = range_bounds_resolve(&bounds, zset);
    if (run.count > 0) {
        zset_remove_run(zset, run);
        call_shrank(call, call->arguments[1], zset_count(zset), EVENT_ZSET, event);
        if (kind == RANGE_BY_MEMBER) {
            log_by_rank(call, SLICE("ZREMRANGEBYRANK"), 1, run);
        }
    }
    reply_count(call->reply, run.count);
}

static void zremrangebyrank_command(struct call *call) {
    remove_range(call, RANGE_BY_RANK, "zremrangebyrank");
}

static void zremrangebyscore_command(struct call *call) {
    remove_range(call, RANGE_BY_SCORE, "zremrangebyscore");
}

static void zremrangebylex_command(struct call *call) {
    remove_range(call, RANGE_BY_MEMBER, "zremrangebylex");
}

static const struct command_row rows[] = {
    {
        .name = "zrange",
        .handler = zrange_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
        .summary = "Lists the members in a range of ranks, scores or names.",
    },
    {
        .name = "zrangestore",
        .handler = zrangestore_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "destination source start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]",
        .summary = "Stores the members in a range of ranks, scores or names.",
    },
    {
        .name = "zrevrange",
        .handler = zrevrange_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start stop [WITHSCORES]",
        .summary = "Lists the members in a range of ranks, from the highest score down.",
    },
    {
        .name = "zrangebyscore",
        .handler = zrangebyscore_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key min max [WITHSCORES] [LIMIT offset count]",
        .summary = "Lists the members in a range of scores.",
    },
    {
        .name = "zrevrangebyscore",
        .handler = zrevrangebyscore_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key max min [WITHSCORES] [LIMIT offset count]",
        .summary = "Lists the members in a range of scores, from the highest down.",
    },
    {
        .name = "zrangebylex",
        .handler = zrangebylex_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key min max [LIMIT offset count]",
        .summary = "Lists the members in a range of names, where all scores are equal.",
    },
    {
        .name = "zrevrangebylex",
        .handler = zrevrangebylex_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key max min [LIMIT offset count]",
        .summary = "Lists a range of names backwards, where all scores are equal.",
    },
    {
        .name = "zcount",
        .handler = zcount_command,
        .arity = 4,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key min max",
        .summary = "Counts the members in a range of scores.",
    },
    {
        .name = "zlexcount",
        .handler = zlexcount_command,
        .arity = 4,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key min max",
        .summary = "Counts the members in a range of names, where all scores are equal.",
    },
    {
        .name = "zremrangebyrank",
        .handler = zremrangebyrank_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key start stop",
        .summary = "Removes the members in a range of ranks.",
    },
    {
        .name = "zremrangebyscore",
        .handler = zremrangebyscore_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key min max",
        .summary = "Removes the members in a range of scores.",
    },
    {
        .name = "zremrangebylex",
        .handler = zremrangebylex_command,
        .arity = 4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key min max",
        .summary = "Removes the members in a range of names, where all scores are equal.",
    },
};

const struct command_family zset_range_family = COMMAND_FAMILY("sorted-set", rows);
