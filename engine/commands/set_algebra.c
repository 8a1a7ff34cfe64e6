// Intersections, unions and differences of sets.
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/set_access.h"

// The sets that a command names, in its order until an operation sorts them. NULL is a missing key.
struct operands {
    const struct set **sets;
    size_t count;
};

// Adds the members of its result to `result`, which is empty.
typedef void operation_function(struct operands operands, struct set *result,
                                const struct encoding_rules *rules);

// On success the caller frees `operands->sets`.
static bool read_operands(struct call *call, size_t first, size_t count,
                          struct operands *operands) {
    const struct set **sets = memory_resize_array(NULL, count, sizeof(struct set *));
    for (size_t index = 0; index < count; index++) {
        if (!call_read_set(call, call->arguments[first + index], &sets[index])) {
            memory_free(sets);
            return false;
        }
    }
    *operands = (struct operands){sets, count};
    return true;
}

static int smaller_first(const void *left, const void *right) {
    size_t left_count = set_count_or_zero(*(const struct set *const *)left);
    size_t right_count = set_count_or_zero(*(const struct set *const *)right);
    return (left_count > right_count) - (left_count < right_count);
}

static int larger_first(const void *left, const void *right) {
    return -smaller_first(left, right);
}

// A walk through an intersection, which needs no memory for the result.
struct intersection {
    struct operands operands;
    struct set_iterator smallest;
};

// Walks the smallest set, and asks the smaller of the others first: they rule out the most.
static struct intersection intersection_start(struct operands operands) {
    qsort(operands.sets, operands.count, sizeof(struct set *), smaller_first);
    struct intersection intersection = {.operands = operands};
    if (operands.sets[0] != NULL) {
        intersection.smallest = set_iterate(operands.sets[0]);
    }
    return intersection;
}

static bool is_in_all_others(struct operands operands, struct slice member) {
    for (size_t index = 1; index < operands.count; index++) {
        if (!set_contains(operands.sets[index], member)) {
            return false;
        }
    }
    return true;
}

static bool intersection_next(struct intersection *intersection, struct slice *member) {
    while (intersection->operands.sets[0] != NULL && set_next(&intersection->smallest, member)) {
        if (is_in_all_others(intersection->operands, *member)) {
            return true;
        }
    }
    return false;
}

static void intersect(struct operands operands, struct set *result,
                      const struct encoding_rules *rules) {
    struct intersection intersection = intersection_start(operands);
    for (struct slice member; intersection_next(&intersection, &member);) {
        set_add(result, member, rules);
    }
}

static void add_all(struct set *result, const struct set *set, const struct encoding_rules *rules) {
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        set_add(result, member, rules);
    }
}

static void unite(struct operands operands, struct set *result,
                  const struct encoding_rules *rules) {
    for (size_t index = 0; index < operands.count; index++) {
        if (operands.sets[index] != NULL) {
            add_all(result, operands.sets[index], rules);
        }
    }
}

static bool is_in_any_other(struct operands operands, struct slice member) {
    for (size_t index = 1; index < operands.count && operands.sets[index] != NULL; index++) {
        if (set_contains(operands.sets[index], member)) {
            return true;
        }
    }
    return false;
}

// Looks for each member of the first set in the others: the larger first, the missing ones last.
static void subtract_by_probing(struct operands operands, struct set *result,
                                const struct encoding_rules *rules) {
    qsort(operands.sets + 1, operands.count - 1, sizeof(struct set *), larger_first);
    struct set_iterator iterator = set_iterate(operands.sets[0]);
    for (struct slice member; set_next(&iterator, &member);) {
        if (!is_in_any_other(operands, member)) {
            set_add(result, member, rules);
        }
    }
}

// Copies the first set, and takes the members of the others out of the copy.
static void subtract_by_removing(struct operands operands, struct set *result,
                                 const struct encoding_rules *rules) {
    add_all(result, operands.sets[0], rules);
    for (size_t index = 1; index < operands.count && set_count(result) > 0; index++) {
        if (operands.sets[index] == NULL) {
            continue;
        }
        struct set_iterator iterator = set_iterate(operands.sets[index]);
        for (struct slice member; set_next(&iterator, &member);) {
            set_remove(result, member);
        }
    }
}

static void subtract(struct operands operands, struct set *result,
                     const struct encoding_rules *rules) {
    if (operands.sets[0] == NULL) {
        return;
    }
    size_t probes = 0;
    size_t changes = 0;
    for (size_t index = 0; index < operands.count; index++) {
        if (operands.sets[index] != NULL) {
            probes += set_count(operands.sets[0]);
            changes += set_count(operands.sets[index]);
        }
    }
    // Probing stops at the first hit and allocates less, so it counts for half.
    if (probes / 2 <= changes) {
        subtract_by_probing(operands, result, rules);
    } else {
        subtract_by_removing(operands, result, rules);
    }
}

// Applies the operation to the keys from argument `first` on. NULL after an error reply.
static struct set *combine(struct call *call, size_t first, operation_function *operation) {
    struct operands operands;
    if (!read_operands(call, first, call->count - first, &operands)) {
        return NULL;
    }
    struct set *result = set_create();
    operation(operands, result, call_rules(call));
    memory_free(operands.sets);
    return result;
}

static void combine_and_reply(struct call *call, operation_function *operation) {
    struct set *result = combine(call, 1, operation);
    if (result != NULL) {
        reply_members(call->reply, result);
        set_destroy(result);
    }
}

static void combine_and_store(struct call *call, operation_function *operation, const char *event) {
    struct set *result = combine(call, 2, operation);
    if (result != NULL) {
        call_store(call, call->arguments[1], VALUE_SET, result, set_count(result), EVENT_SET,
                   event);
    }
}

static void sinter_command(struct call *call) {
    struct operands operands;
    if (!read_operands(call, 1, call->count - 1, &operands)) {
        return;
    }
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    struct intersection intersection = intersection_start(operands);
    for (struct slice member; intersection_next(&intersection, &member); count++) {
        reply_bulk(call->reply, member);
    }
    reply_finish_set(call->reply, mark, count);
    memory_free(operands.sets);
}

static bool parse_sintercard(struct call *call, size_t *key_count, size_t *limit) {
    int64_t number = 0;
    if (!call_parse_range(call, call->arguments[1], 1, INT64_MAX,
                          "ERR numkeys should be greater than 0", &number)) {
        return false;
    }
    *key_count = (size_t)number;
    if (*key_count > call->count - 2) {
        return call_fail(call, "ERR Number of keys can't be greater than number of args");
    }
    for (size_t index = 2 + *key_count; index < call->count; index += 2) {
        if (!slice_is(call->arguments[index], "limit") || index + 1 == call->count) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
        if (!call_parse_count(call, call->arguments[index + 1], "ERR LIMIT can't be negative",
                              &number)) {
            return false;
        }
        *limit = number > 0 ? (size_t)number : SIZE_MAX;
    }
    return true;
}

static void sintercard_command(struct call *call) {
    size_t key_count = 0;
    size_t limit = SIZE_MAX;
    struct operands operands;
    if (!parse_sintercard(call, &key_count, &limit) ||
        !read_operands(call, 2, key_count, &operands)) {
        return;
    }
    size_t count = 0;
    struct intersection intersection = intersection_start(operands);
    for (struct slice member; count < limit && intersection_next(&intersection, &member);) {
        count++;
    }
    reply_count(call->reply, count);
    memory_free(operands.sets);
}

static void sinterstore_command(struct call *call) {
    combine_and_store(call, intersect, "sinterstore");
}

static void sunion_command(struct call *call) {
    combine_and_reply(call, unite);
}

static void sunionstore_command(struct call *call) {
    combine_and_store(call, unite, "sunionstore");
}

static void sdiff_command(struct call *call) {
    combine_and_reply(call, subtract);
}

static void sdiffstore_command(struct call *call) {
    combine_and_store(call, subtract, "sdiffstore");
}

static const struct command_row rows[] = {
    {
        .name = "sinter",
        .handler = sinter_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [key ...]",
        .summary = "Lists the members that are in all of the sets.",
    },
    {
        .name = "sintercard",
        .handler = sintercard_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_COUNT_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "numkeys key [key ...] [LIMIT limit]",
        .summary = "Counts the members that are in all of the sets.",
    },
    {
        .name = "sinterstore",
        .handler = sinterstore_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "destination key [key ...]",
        .summary = "Stores the members that are in all of the sets.",
    },
    {
        .name = "sunion",
        .handler = sunion_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [key ...]",
        .summary = "Lists the members that are in any of the sets.",
    },
    {
        .name = "sunionstore",
        .handler = sunionstore_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "destination key [key ...]",
        .summary = "Stores the members that are in any of the sets.",
    },
    {
        .name = "sdiff",
        .handler = sdiff_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [key ...]",
        .summary = "Lists the members that only the first set has.",
    },
    {
        .name = "sdiffstore",
        .handler = sdiffstore_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE), KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "destination key [key ...]",
        .summary = "Stores the members that only the first set has.",
    },
};

const struct command_family set_algebra_family = COMMAND_FAMILY("set", rows);
