// The commands for unions, intersections and differences of sorted sets. See zset_combine.h.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/zset_access.h"
#include "engine/commands/zset_combine.h"

// The options that a command takes.
enum {
    TAKES_SCORING = 1 << 0, // WEIGHTS and AGGREGATE
    TAKES_WITHSCORES = 1 << 1,
    TAKES_LIMIT = 1 << 2,
};

struct request {
    struct combination combination;
    bool with_scores;
    int64_t limit; // 0 for none
};

typedef struct zset *operation_function(const struct combination *combination);

static bool parse_key_count(struct call *call, size_t index, size_t *key_count) {
    int64_t number = 0;
    if (!call_parse_integer(call, call->arguments[index], NULL, &number)) {
        return false;
    }
    if (number < 1) {
        reply_error(call->reply, "ERR at least 1 input key is needed for '%s' command",
                    call->command->row->name);
        return false;
    }
    *key_count = (size_t)number;
    return *key_count < call->count - index || call_fail(call, ERROR_TEXT_SYNTAX);
}

static bool read_operands(struct call *call, const struct slice *keys,
                          const struct combination *combination) {
    for (size_t index = 0; index < combination->count; index++) {
        struct operand *operand = &combination->operands[index];
        *operand = (struct operand){.weight = 1, .place = index};
        const struct entry *entry = database_read(call->database, keys[index]);
        if (entry == NULL) {
            continue;
        }
        if (entry_type(entry) == VALUE_SET) {
            operand->set = entry_object(entry);
        } else if (call_check_type(call, entry, VALUE_ZSET)) {
            operand->zset = entry_object(entry);
        } else {
            return false;
        }
    }
    return true;
}

static bool parse_weights(struct call *call, const struct slice *texts,
                          const struct combination *combination) {
    for (size_t index = 0; index < combination->count; index++) {
        if (!call_parse_double(call, texts[index], "ERR weight value is not a float",
                               &combination->operands[index].weight)) {
            return false;
        }
    }
    return true;
}

static bool parse_aggregate(struct call *call, struct slice word, enum aggregate *aggregate) {
    static const char *const names[] = {
        [AGGREGATE_SUM] = "sum", [AGGREGATE_MIN] = "min", [AGGREGATE_MAX] = "max"};
    for (size_t index = 0; index < COUNT_OF(names); index++) {
        if (slice_is(word, names[index])) {
            *aggregate = (enum aggregate)index;
            return true;
        }
    }
    return call_fail(call, ERROR_TEXT_SYNTAX);
}

// Reads the option at `*index`, and moves to its last argument.
static bool parse_option(struct call *call, size_t *index, unsigned takes,
                         struct request *request) {
    struct combination *combination = &request->combination;
    const struct slice *words = call->arguments + *index;
    size_t following = call->count - *index - 1;
    if ((takes & TAKES_SCORING) && slice_is(words[0], "weights") &&
        following >= combination->count) {
        *index += combination->count;
        return parse_weights(call, words + 1, combination);
    }
    if ((takes & TAKES_SCORING) && slice_is(words[0], "aggregate") && following > 0) {
        *index += 1;
        return parse_aggregate(call, words[1], &combination->aggregate);
    }
    if ((takes & TAKES_LIMIT) && slice_is(words[0], "limit") && following > 0) {
        *index += 1;
        return call_parse_count(call, words[1], "ERR LIMIT can't be negative", &request->limit);
    }
    if ((takes & TAKES_WITHSCORES) && slice_is(words[0], "withscores")) {
        request->with_scores = true;
        return true;
    }
    return call_fail(call, ERROR_TEXT_SYNTAX);
}

// Reads "numkeys key [key ...] [option ...]" from the argument at `first` on. Whether or not that
// succeeds, the caller releases the request.
static bool parse_request(struct call *call, size_t first, unsigned takes,
                          struct request *request) {
    *request = (struct request){.combination.rules = call_rules(call)};
    struct combination *combination = &request->combination;
    if (!parse_key_count(call, first, &combination->count)) {
        return false;
    }
    combination->operands = memory_resize_array(NULL, combination->count, sizeof(struct operand));
    if (!read_operands(call, call->arguments + first + 1, combination)) {
        return false;
    }
    for (size_t index = first + 1 + combination->count; index < call->count; index++) {
        if (!parse_option(call, &index, takes, request)) {
            return false;
        }
    }
    return true;
}

static void release_request(struct request *request) {
    memory_free(request->combination.operands);
}

static void combine_and_reply(struct call *call, operation_function *operation, unsigned takes) {
    struct request request;
    if (parse_request(call, 1, takes | TAKES_WITHSCORES, &request)) {
        struct zset *result = operation(&request.combination);
        reply_zset_run(call->reply, result, (struct zset_run){0, zset_count(result)},
                       ZSET_ASCENDING,
                       request.with_scores ? ITEMS_WITH_SCORES : ITEMS_WITHOUT_SCORES);
        zset_destroy(result);
    }
    release_request(&request);
}

static void combine_and_store(struct call *call, operation_function *operation, unsigned takes,
                              const char *event) {
    struct request request;
    if (parse_request(call, 2, takes, &request)) {
        struct zset *result = operation(&request.combination);
        call_store(call, call->arguments[1], VALUE_ZSET, result, zset_count(result), EVENT_ZSET,
                   event);
    }
    release_request(&request);
}

static void zunion_command(struct call *call) {
    combine_and_reply(call, zset_union, TAKES_SCORING);
}

static void zunionstore_command(struct call *call) {
    combine_and_store(call, zset_union, TAKES_SCORING, "zunionstore");
}

static void zinter_command(struct call *call) {
    combine_and_reply(call, zset_intersection, TAKES_SCORING);
}

static void zinterstore_command(struct call *call) {
    combine_and_store(call, zset_intersection, TAKES_SCORING, "zinterstore");
}

static void zintercard_command(struct call *call) {
    struct request request;
    if (parse_request(call, 1, TAKES_LIMIT, &request)) {
        size_t limit = request.limit > 0 ? (size_t)request.limit : SIZE_MAX;
        reply_count(call->reply, zset_intersection_count(&request.combination, limit));
    }
    release_request(&request);
}

static void zdiff_command(struct call *call) {
    combine_and_reply(call, zset_difference, 0);
}

static void zdiffstore_command(struct call *call) {
    combine_and_store(call, zset_difference, 0, "zdiffstore");
}

static const struct command_row rows[] = {
    {
        .name = "zunion",
        .handler = zunion_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax =
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] "
            "[WITHSCORES]",
        .summary = "Lists the members that are in any of the sets, with combined scores.",
    },
    {
        .name = "zunionstore",
        .handler = zunionstore_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] "
                  "[AGGREGATE <SUM | MIN | MAX>]",
        .summary = "Stores the members that are in any of the sets, with combined scores.",
    },
    {
        .name = "zinter",
        .handler = zinter_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax =
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] "
            "[WITHSCORES]",
        .summary = "Lists the members that are in all of the sets, with combined scores.",
    },
    {
        .name = "zinterstore",
        .handler = zinterstore_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] "
                  "[AGGREGATE <SUM | MIN | MAX>]",
        .summary = "Stores the members that are in all of the sets, with combined scores.",
    },
    {
        .name = "zintercard",
        .handler = zintercard_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "numkeys key [key ...] [LIMIT limit]",
        .summary = "Counts the members that are in all of the sorted sets.",
    },
    {
        .name = "zdiff",
        .handler = zdiff_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_COUNT_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "numkeys key [key ...] [WITHSCORES]",
        .summary = "Lists the members that only the first sorted set has.",
    },
    {
        .name = "zdiffstore",
        .handler = zdiffstore_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_COUNT_AT(2, KEY_RO | KEY_ACCESS)},
        .syntax = "destination numkeys key [key ...]",
        .summary = "Stores the members that only the first sorted set has.",
    },
};

const struct command_family zset_algebra_family = COMMAND_FAMILY("sorted-set", rows);
