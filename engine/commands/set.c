// The commands on the members of a set. Those that combine sets are in set_algebra.c, and SSCAN is
// with the rest of the SCAN family.
#include "engine/commands/effect_batch.h"
#include "engine/commands/families.h"
#include "engine/commands/sampling.h"
#include "engine/commands/set_access.h"

// Creates the key if `set` is NULL, and announces a change. Returns how many members are new.
static size_t add_members(struct call *call, struct slice key, struct set *set, size_t count,
                          const struct slice *members) {
    if (set == NULL) {
        set = call_put_object(call, key, VALUE_SET, set_create());
    }
    size_t added = 0;
    for (size_t index = 0; index < count; index++) {
        added += set_add(set, members[index], call_rules(call));
    }
    if (added > 0) {
        call_changed(call, key, EVENT_SET, "sadd");
    }
    return added;
}

// Announces a change, and deletes the key with its last member. Returns how many were there.
static size_t remove_members(struct call *call, struct slice key, struct set *set, size_t count,
                             const struct slice *members) {
    size_t removed = 0;
    for (size_t index = 0; set != NULL && index < count; index++) {
        removed += set_remove(set, members[index]);
    }
    if (removed > 0) {
        call_shrank(call, key, set_count(set), EVENT_SET, "srem");
    }
    return removed;
}

static void sadd_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct set *set = NULL;
    if (call_find_set(call, key, &set)) {
        reply_count(call->reply, add_members(call, key, set, call->count - 2, call->arguments + 2));
    }
}

static void srem_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct set *set = NULL;
    if (call_find_set(call, key, &set)) {
        size_t removed = remove_members(call, key, set, call->count - 2, call->arguments + 2);
        reply_count(call->reply, removed);
    }
}

static void smove_command(struct call *call) {
    struct slice source_key = call->arguments[1];
    struct slice target_key = call->arguments[2];
    struct slice member = call->arguments[3];
    struct set *source = NULL;
    struct set *target = NULL;
    // A missing source gives 0, even if the target is not a set.
    if (!call_find_set(call, source_key, &source) ||
        (source != NULL && !call_find_set(call, target_key, &target))) {
        return;
    }
    bool found = source != NULL && set_contains(source, member);
    if (found && source != target) {
        CALL_RESTATE(call, SLICE("SADD"), target_key, member);
        CALL_RESTATE(call, SLICE("SREM"), source_key, member);
        remove_members(call, source_key, source, 1, &member);
        add_members(call, target_key, target, 1, &member);
    }
    reply_integer(call->reply, found);
}

// Replies with each member that it takes, and logs them as SREMs.
static void pop_members(struct call *call, struct set *set, size_t count) {
    struct effect_batch batch;
    effect_batch_start(&batch, call, SLICE("SREM"), call->arguments[1]);
    for (size_t popped = 0; popped < count; popped++) {
        struct digits digits;
        struct slice member = set_random(set, &call->engine->random, &digits);
        reply_bulk(call->reply, member);
        effect_batch_add(&batch, member);
        set_remove(set, member);
    }
    effect_batch_finish(&batch);
    if (count > 0) {
        call_shrank(call, call->arguments[1], set_count(set), EVENT_SET, "spop");
    }
}

static void spop_command(struct call *call) {
    if (call->count > 3) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    }
    struct slice key = call->arguments[1];
    bool counted = call->count == 3;
    int64_t count = 1;
    struct set *set = NULL;
    if ((counted && !call_parse_count(call, call->arguments[2], NULL, &count)) ||
        !call_find_set(call, key, &set)) {
        return;
    }
    if (set == NULL && counted) {
        reply_set(call->reply, 0);
    } else if (set == NULL) {
        reply_null(call->reply);
    } else if (!counted) {
        pop_members(call, set, 1);
    } else if ((size_t)count < set_count(set)) {
        reply_set(call->reply, (size_t)count);
        pop_members(call, set, (size_t)count);
    } else {
        reply_members(call->reply, set);
        CALL_LOG(call, SLICE("DEL"), key);
        call_shrank(call, key, 0, EVENT_SET, "spop");
    }
}

static void scard_command(struct call *call) {
    const struct set *set = NULL;
    if (call_read_set(call, call->arguments[1], &set)) {
        reply_count(call->reply, set_count_or_zero(set));
    }
}

static void sismember_command(struct call *call) {
    const struct set *set = NULL;
    if (call_read_set(call, call->arguments[1], &set)) {
        reply_integer(call->reply, set != NULL && set_contains(set, call->arguments[2]));
    }
}

static void smismember_command(struct call *call) {
    const struct set *set = NULL;
    if (!call_read_set(call, call->arguments[1], &set)) {
        return;
    }
    reply_array(call->reply, call->count - 2);
    for (size_t index = 2; index < call->count; index++) {
        reply_integer(call->reply, set != NULL && set_contains(set, call->arguments[index]));
    }
}

static void smembers_command(struct call *call) {
    const struct set *set = NULL;
    if (call_read_set(call, call->arguments[1], &set)) {
        reply_members(call->reply, set);
    }
}

static size_t count_members(const void *set) {
    return set_count(set);
}

static void offer_all_members(const void *set, struct sampling *sampling) {
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        sampling_offer(sampling, member, NULL);
    }
}

static void offer_random_member(const void *set, struct random *random, struct sampling *sampling) {
    struct digits digits;
    sampling_offer(sampling, set_random(set, random, &digits), NULL);
}

static void srandmember_command(struct call *call) {
    static const struct sampling_source source = {
        .type = VALUE_SET,
        .count = count_members,
        .offer_all = offer_all_members,
        .offer_random = offer_random_member,
    };
    sampling_command(call, &source);
}

static const struct command_row rows[] = {
    {
        .name = "sadd",
        .handler = sadd_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RW | KEY_INSERT)},
        .syntax = "key member [member ...]",
        .summary = "Adds members to a set, and counts those that are new.",
    },
    {
        .name = "srem",
        .handler = srem_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key member [member ...]",
        .summary = "Removes members from a set.",
    },
    {
        .name = "smove",
        .handler = smove_command,
        .arity = 4,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE), KEY_AT(2, KEY_RW | KEY_INSERT)},
        .syntax = "source destination member",
        .summary = "Takes a member out of one set and puts it in another.",
    },
    {
        .name = "spop",
        .handler = spop_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key [count]",
        .summary = "Takes members out of a set at random.",
    },
    {
        .name = "scard",
        .handler = scard_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the members of a set.",
    },
    {
        .name = "sismember",
        .handler = sismember_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key member",
        .summary = "Tells whether a set has a member.",
    },
    {
        .name = "smismember",
        .handler = smismember_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key member [member ...]",
        .summary = "Tells for each of several members whether a set has it.",
    },
    {
        .name = "smembers",
        .handler = smembers_command,
        .arity = 2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Lists the members of a set.",
    },
    {
        .name = "srandmember",
        .handler = srandmember_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key [count]",
        .summary = "Draws members at random, with repeats if the count is negative.",
    },
};

const struct command_family set_family = COMMAND_FAMILY("set", rows);
