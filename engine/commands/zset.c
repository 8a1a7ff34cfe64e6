// The sorted-set commands that work on single members or on the ends.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/multi_pop.h"
#include "engine/commands/sampling.h"
#include "engine/commands/zset_pop.h"

struct addition {
    unsigned flags;            // for zset_update
    bool counts_rescored;      // CH
    const struct slice *pairs; // a score, then its member
    size_t count;              // of pairs
};

static unsigned update_flag_of(struct slice word) {
    static const struct {
        const char *word;
        unsigned flag;
    } options[] = {
        {"nx", ZSET_IF_ABSENT}, {"xx", ZSET_IF_PRESENT},  {"gt", ZSET_IF_GREATER},
        {"lt", ZSET_IF_LESS},   {"incr", ZSET_INCREMENT},
    };
    for (size_t index = 0; index < COUNT_OF(options); index++) {
        if (slice_is(word, options[index].word)) {
            return options[index].flag;
        }
    }
    return 0;
}

static bool check_flags(struct call *call, const struct addition *addition) {
    unsigned flags = addition->flags;
    if ((flags & ZSET_IF_ABSENT) && (flags & ZSET_IF_PRESENT)) {
        return call_fail(call, "ERR XX and NX options at the same time are not compatible");
    }
    if (__builtin_popcount(flags & (ZSET_IF_ABSENT | ZSET_IF_GREATER | ZSET_IF_LESS)) > 1) {
        return call_fail(call, "ERR GT, LT, and/or NX options at the same time are not compatible");
    }
    if ((flags & ZSET_INCREMENT) && addition->count > 1) {
        return call_fail(call, "ERR INCR option supports a single increment-element pair");
    }
    return true;
}

static bool parse_addition(struct call *call, struct addition *addition) {
    size_t index = 2;
    for (; index < call->count; index++) {
        unsigned flag = update_flag_of(call->arguments[index]);
        if (flag != 0) {
            addition->flags |= flag;
        } else if (slice_is(call->arguments[index], "ch")) {
            addition->counts_rescored = true;
        } else {
            break;
        }
    }
    size_t rest = call->count - index;
    addition->pairs = call->arguments + index;
    addition->count = rest / 2;
    if (rest == 0 || rest % 2 != 0) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return check_flags(call, addition);
}

static bool parse_scores(struct call *call, const struct addition *addition, double *scores) {
    for (size_t index = 0; index < addition->count; index++) {
        if (!call_parse_double(call, addition->pairs[2 * index], NULL, &scores[index])) {
            return false;
        }
    }
    return true;
}

// Finds the set, and creates it if the addition will give it a member.
static bool find_target(struct call *call, const struct addition *addition, struct zset **zset) {
    struct slice key = call->arguments[1];
    if (!call_find_zset(call, key, zset)) {
        return false;
    }
    if (*zset == NULL && !(addition->flags & ZSET_IF_PRESENT)) {
        *zset = call_put_object(call, key, VALUE_ZSET, zset_create());
    }
    return true;
}

// Logged as it was sent: the sum of two doubles has the same bits on every machine.
static void increment(struct call *call, struct zset *zset, const struct addition *addition,
                      double score) {
    enum zset_outcome outcome = ZSET_DECLINED;
    if (zset != NULL) {
        outcome = zset_update(zset, addition->pairs[1], &score, addition->flags, call_rules(call));
    }
    if (outcome == ZSET_ADDED || outcome == ZSET_RESCORED) {
        call_changed(call, call->arguments[1], EVENT_ZSET, "zincr");
    }
    if (outcome == ZSET_NOT_A_NUMBER) {
        call_fail(call, "ERR resulting score is not a number (NaN)");
    } else if (outcome == ZSET_DECLINED) {
        reply_null(call->reply);
    } else {
        reply_double(call->reply, score);
    }
}

static void assign(struct call *call, struct zset *zset, const struct addition *addition,
                   double *scores) {
    size_t added = 0;
    size_t rescored = 0;
    for (size_t index = 0; zset != NULL && index < addition->count; index++) {
        enum zset_outcome outcome = zset_update(zset, addition->pairs[2 * index + 1],
                                                &scores[index], addition->flags, call_rules(call));
        added += outcome == ZSET_ADDED;
        rescored += outcome == ZSET_RESCORED;
    }
    if (added + rescored > 0) {
        call_changed(call, call->arguments[1], EVENT_ZSET, "zadd");
    }
    reply_count(call->reply, addition->counts_rescored ? added + rescored : added);
}

static void add(struct call *call, unsigned implied_flags) {
    struct addition addition = {.flags = implied_flags};
    if (!parse_addition(call, &addition)) {
        return;
    }
    double *scores = memory_allocate_zeroed(addition.count, sizeof *scores);
    struct zset *zset = NULL;
    if (parse_scores(call, &addition, scores) && find_target(call, &addition, &zset)) {
        if (addition.flags & ZSET_INCREMENT) {
            increment(call, zset, &addition, scores[0]);
        } else {
            assign(call, zset, &addition, scores);
        }
    }
    memory_free(scores);
}

static void zadd_command(struct call *call) {
    add(call, 0);
}

static void zincrby_command(struct call *call) {
    add(call, ZSET_INCREMENT);
}

static void zrem_command(struct call *call) {
    struct zset *zset = NULL;
    if (!call_find_zset(call, call->arguments[1], &zset)) {
        return;
    }
    size_t removed = 0;
    for (size_t index = 2; zset != NULL && index < call->count; index++) {
        removed += zset_remove(zset, call->arguments[index]);
    }
    if (removed > 0) {
        call_shrank(call, call->arguments[1], zset_count(zset), EVENT_ZSET, "zrem");
    }
    reply_count(call->reply, removed);
}

static void zcard_command(struct call *call) {
    const struct zset *zset = NULL;
    if (call_read_zset(call, call->arguments[1], &zset)) {
        reply_count(call->reply, zset_count_or_zero(zset));
    }
}

static void reply_score(struct reply *reply, const struct zset *zset, struct slice member) {
    double score = 0;
    if (zset != NULL && zset_score(zset, member, &score)) {
        reply_double(reply, score);
    } else {
        reply_null(reply);
    }
}

static void zscore_command(struct call *call) {
    const struct zset *zset = NULL;
    if (call_read_zset(call, call->arguments[1], &zset)) {
        reply_score(call->reply, zset, call->arguments[2]);
    }
}

static void zmscore_command(struct call *call) {
    const struct zset *zset = NULL;
    if (!call_read_zset(call, call->arguments[1], &zset)) {
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        reply_score(call->reply, zset, call->arguments[index]);
    }
}

static void reply_rank(struct call *call, enum zset_direction direction) {
    bool with_score = call->count == 4 && slice_is(call->arguments[3], "withscore");
    const struct zset *zset = NULL;
    if ((call->count > 4 && !call_fail_arity(call)) ||
        (call->count == 4 && !with_score && !call_fail(call, ERROR_TEXT_SYNTAX)) ||
        !call_read_zset(call, call->arguments[1], &zset)) {
        return;
    }
    size_t rank = 0;
    if (zset == NULL || !zset_rank(zset, call->arguments[2], &rank)) {
        (with_score ? reply_null_array : reply_null)(call->reply);
        return;
    }
    rank = direction == ZSET_ASCENDING ? rank : zset_count(zset) - 1 - rank;
    double score = 0;
    if (with_score && zset_score(zset, call->arguments[2], &score)) {
        reply_array(call->reply, 2);
        reply_count(call->reply, rank);
        reply_double(call->reply, score);
    } else {
        reply_count(call->reply, rank);
    }
}

static void zrank_command(struct call *call) {
    reply_rank(call, ZSET_ASCENDING);
}

static void zrevrank_command(struct call *call) {
    reply_rank(call, ZSET_DESCENDING);
}

static void pop_end(struct call *call, bool highest) {
    if (call->count > 3) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    bool counted = call->count == 3;
    int64_t limit = 1;
    struct zset *zset = NULL;
    if ((counted && !call_parse_count(call, call->arguments[2], NULL, &limit)) ||
        !call_find_zset(call, call->arguments[1], &zset)) {
        return;
    }
    if (zset == NULL) {
        reply_array(call->reply, 0);
        return;
    }
    zset_pop_array(call, (struct zset_pop){call->arguments[1], zset, highest, (size_t)limit},
                   counted ? ITEMS_WITH_SCORES : ITEMS_FLAT);
}

static void zpopmin_command(struct call *call) {
    pop_end(call, false);
}

static void zpopmax_command(struct call *call) {
    pop_end(call, true);
}

static void zmpop_command(struct call *call) {
    struct multi_pop pop;
    struct slice key;
    struct entry *entry = NULL;
    if (!multi_pop_parse(call, 1, "min", "max", &pop) ||
        !multi_pop_find(call, &pop, VALUE_ZSET, &key, &entry)) {
        return;
    }
    if (entry != NULL) {
        zset_pop_named(call, (struct zset_pop){key, entry_object(entry), pop.from_back, pop.count});
    } else {
        reply_null_array(call->reply);
    }
}

static size_t count_members(const void *zset) {
    return zset_count(zset);
}

static void offer_run(const struct zset *zset, struct zset_run run, struct sampling *sampling) {
    struct zset_iterator iterator = zset_iterate_run(zset, run, ZSET_ASCENDING);
    for (struct zset_item item; zset_next(&iterator, &item);) {
        sampling_offer(sampling, item.member, &item.score);
    }
}

static void offer_all(const void *zset, struct sampling *sampling) {
    offer_run(zset, (struct zset_run){0, zset_count(zset)}, sampling);
}

static void offer_random(const void *zset, struct random *random, struct sampling *sampling) {
    offer_run(zset, (struct zset_run){random_below(random, zset_count(zset)), 1}, sampling);
}

static bool is_listpack(const void *zset) {
    struct slice bytes;
    return zset_as_listpack(zset, &bytes);
}

static void reply_offered_score(struct reply *reply, const void *score) {
    reply_double(reply, *(const double *)score);
}

static void zrandmember_command(struct call *call) {
    static const struct sampling_source source = {
        .type = VALUE_ZSET,
        .count = count_members,
        .offer_all = offer_all,
        .offer_random = offer_random,
        .is_sequential = is_listpack,
        .value_option = "withscores",
        .reply_value = reply_offered_score,
    };
    sampling_command(call, &source);
}

static const struct command_row rows[] = {
    {
        .name = "zadd",
        .handler = zadd_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
        .summary = "Adds members to a sorted set, or changes their scores.",
    },
    {
        .name = "zincrby",
        .handler = zincrby_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_UPDATE)},
        .syntax = "key increment member",
        .summary = "Adds to the score of a member, which starts at 0.",
    },
    {
        .name = "zrem",
        .handler = zrem_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key member [member ...]",
        .summary = "Removes members from a sorted set.",
    },
    {
        .name = "zcard",
        .handler = zcard_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the members of a sorted set.",
    },
    {
        .name = "zscore",
        .handler = zscore_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member",
        .summary = "Gives the score of a member.",
    },
    {
        .name = "zmscore",
        .handler = zmscore_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member [member ...]",
        .summary = "Gives the scores of several members.",
    },
    {
        .name = "zrank",
        .handler = zrank_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member [WITHSCORE]",
        .summary = "Gives a member's rank, counted from the lowest score.",
    },
    {
        .name = "zrevrank",
        .handler = zrevrank_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member [WITHSCORE]",
        .summary = "Gives a member's rank, counted from the highest score.",
    },
    {
        .name = "zpopmin",
        .handler = zpopmin_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key [count]",
        .summary = "Takes out the members with the lowest scores.",
    },
    {
        .name = "zpopmax",
        .handler = zpopmax_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key [count]",
        .summary = "Takes out the members with the highest scores.",
    },
    {
        .name = "zmpop",
        .handler = zmpop_command,
        .arity = -4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "numkeys key [key ...] <MIN | MAX> [COUNT count]",
        .summary = "Takes members from one end of the first sorted set that exists.",
    },
    {
        .name = "zrandmember",
        .handler = zrandmember_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [count [WITHSCORES]]",
        .summary = "Picks members at random, with repeats if the count is negative.",
    },
};

const struct command_family zset_family = COMMAND_FAMILY("sorted-set", rows);
