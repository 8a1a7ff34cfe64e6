// Bloom filters, with RedisBloom's replies. A filter's bits follow from its items alone, so the
// commands replay as they were sent, up to the item at which one had to stop.
#include "engine/base/memory.h"
#include "engine/commands/bloom_access.h"
#include "engine/commands/families.h"

#define HIGHEST_ERROR_RATE 0.25 // a higher one is lowered to this

enum {
    MAX_CAPACITY = 1 << 30,
    MAX_GROWTH = 32768,
    // What BF.INFO counts beside the bits.
    FILTER_OVERHEAD = 32,
    LAYER_OVERHEAD = 64,
};

static const struct bloom_plan default_plan = {.error_rate = 0.01, .capacity = 100, .growth = 2};

// NULL after an error reply.
static struct bloom *create_filter(struct call *call, struct bloom_plan plan) {
    plan.error_rate = plan.error_rate < HIGHEST_ERROR_RATE ? plan.error_rate : HIGHEST_ERROR_RATE;
    plan.is_fixed |= plan.growth == 0;
    struct bloom *bloom = bloom_create(&plan, bloom_access_max_bytes(call));
    if (bloom == NULL) {
        call_fail(call, "ERR could not create filter: it exceeds the maximum allowed size "
                        "(proto-max-bulk-len)");
    } else {
        bloom_access_put(call, bloom);
    }
    return bloom;
}

// ---- Options ----

// BF.RESERVE and BF.INSERT word their errors differently.
struct complaints {
    const char *not_a_number;
    const char *out_of_range;
};

static bool parse_error_rate(struct call *call, struct slice text, struct complaints complaints,
                             struct bloom_plan *plan) {
    return call_parse_double(call, text, complaints.not_a_number, &plan->error_rate) &&
           ((plan->error_rate > 0 && plan->error_rate < 1) ||
            call_fail(call, complaints.out_of_range));
}

static bool parse_capacity(struct call *call, struct slice text, struct complaints complaints,
                           struct bloom_plan *plan) {
    int64_t capacity = 0;
    bool valid = call_parse_bounded(call, text, 1, MAX_CAPACITY, complaints.not_a_number,
                                    complaints.out_of_range, &capacity);
    plan->capacity = (uint64_t)capacity;
    return valid;
}

static bool parse_growth(struct call *call, struct slice text, struct complaints complaints,
                         struct bloom_plan *plan) {
    int64_t growth = 0;
    bool valid = call_parse_bounded(call, text, 0, MAX_GROWTH, complaints.not_a_number,
                                    complaints.out_of_range, &growth);
    plan->growth = (uint32_t)growth;
    return valid;
}

// ---- BF.RESERVE ----

static bool parse_reservation(struct call *call, struct bloom_plan *plan) {
    static const struct complaints bad_rate = {
        "ERR bad error rate", "ERR error rate must be in the range (0.000000, 1.000000)"};
    static const struct complaints bad_capacity = {
        "ERR bad capacity", "ERR capacity must be in the range [1, 1073741824]"};
    static const struct complaints bad_growth = {"ERR bad expansion",
                                                 "ERR expansion must be in the range [0, 32768]"};
    bool asks_to_grow = false;
    bool valid = (call->count <= 7 || call_fail_arity(call)) &&
                 parse_error_rate(call, call->arguments[2], bad_rate, plan) &&
                 parse_capacity(call, call->arguments[3], bad_capacity, plan);
    for (size_t index = 4; valid && index < call->count; index++) {
        if (slice_is(call->arguments[index], "nonscaling")) {
            plan->is_fixed = true;
        } else if (slice_is(call->arguments[index], "expansion")) {
            valid = ++index < call->count
                        ? parse_growth(call, call->arguments[index], bad_growth, plan)
                        : call_fail(call, "ERR no expansion");
            asks_to_grow = plan->growth > 0;
        } else {
            valid = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return valid && (!plan->is_fixed || !asks_to_grow ||
                     call_fail(call, "Nonscaling filters cannot expand"));
}

static void reserve_command(struct call *call) {
    struct bloom_plan plan = default_plan;
    struct bloom *bloom = NULL;
    if (!parse_reservation(call, &plan) || !bloom_access_find(call, &bloom)) {
        return;
    }
    if (bloom != NULL) {
        call_fail(call, "ERR item exists");
    } else if (create_filter(call, plan) != NULL) {
        reply_ok(call->reply);
    }
}

// ---- Adding ----

struct insertion {
    struct bloom_plan plan;
    bool must_exist;
    bool replies_with_array;
    size_t first_item;
};

static bool add_item(struct call *call, struct bloom *bloom, struct slice item, bool *added_any) {
    enum bloom_outcome outcome = bloom_add(bloom, item, bloom_access_max_bytes(call));
    if (outcome == BLOOM_FULL) {
        return call_fail(call, "ERR non scaling filter is full");
    }
    if (outcome == BLOOM_CANNOT_GROW) {
        return call_fail(call, "ERR problem inserting into filter: it has reached the maximum "
                               "allowed size (proto-max-bulk-len) or number of sub-filters");
    }
    *added_any |= outcome == BLOOM_ADDED;
    reply_boolean(call->reply, outcome == BLOOM_ADDED);
    return true;
}

// An item that cannot be added ends the reply with an error in its place.
static void insert_items(struct call *call, const struct insertion *insertion) {
    struct bloom *bloom = NULL;
    if (!bloom_access_find(call, &bloom)) {
        return;
    }
    if (bloom == NULL && insertion->must_exist) {
        call_fail(call, ERROR_TEXT_NO_FILTER);
        return;
    }
    if (bloom == NULL && (bloom = create_filter(call, insertion->plan)) == NULL) {
        return;
    }
    size_t mark = reply_mark(call->reply);
    size_t end = insertion->first_item;
    bool added_any = false;
    while (end < call->count && add_item(call, bloom, call->arguments[end], &added_any)) {
        end++;
    }
    if (insertion->replies_with_array) {
        reply_finish_array(call->reply, mark,
                           size_min(end + 1, call->count) - insertion->first_item);
    }
    // A new filter always takes its first item, so this covers its creation too.
    if (added_any) {
        call_log(call, end, call->arguments);
        bloom_access_announce(call);
    }
}

static void add_command(struct call *call) {
    insert_items(call, &(struct insertion){.plan = default_plan, .first_item = 2});
}

static void madd_command(struct call *call) {
    insert_items(call, &(struct insertion){
                           .plan = default_plan, .replies_with_array = true, .first_item = 2});
}

// The option is not the command's last argument. Moves `index` to its value, if it has one.
static bool parse_insert_option(struct call *call, size_t *index, struct insertion *insertion) {
    static const struct complaints bad_rate = {"Bad error rate", "Bad error rate"};
    static const struct complaints bad_capacity = {"Bad capacity", "Bad capacity"};
    static const struct complaints bad_growth = {"Bad expansion", "Bad expansion"};
    struct slice word = call->arguments[*index];
    if (slice_is(word, "error")) {
        return parse_error_rate(call, call->arguments[++*index], bad_rate, &insertion->plan);
    }
    if (slice_is(word, "capacity")) {
        return parse_capacity(call, call->arguments[++*index], bad_capacity, &insertion->plan);
    }
    if (slice_is(word, "expansion")) {
        return parse_growth(call, call->arguments[++*index], bad_growth, &insertion->plan);
    }
    if (slice_is(word, "nocreate")) {
        insertion->must_exist = true;
    } else if (slice_is(word, "nonscaling")) {
        insertion->plan.is_fixed = true;
    } else {
        return call_fail(call, "Unknown argument received");
    }
    return true;
}

static void insert_command(struct call *call) {
    struct insertion insertion = {.plan = default_plan, .replies_with_array = true};
    for (size_t index = 2; index + 1 < call->count; index++) {
        if (slice_is(call->arguments[index], "items")) {
            insertion.first_item = index + 1;
            insert_items(call, &insertion);
            return;
        }
        if (!parse_insert_option(call, &index, &insertion)) {
            return;
        }
    }
    call_fail_arity(call);
}

// ---- Asking ----

// As in RedisBloom, a key of another type holds no item, and is no error.
static void exists_command(struct call *call) {
    const struct entry *entry = database_read(call->database, call->arguments[1]);
    bool is_filter = entry != NULL && entry_type(entry) == VALUE_BLOOM;
    for (size_t index = 2; index < call->count; index++) {
        reply_boolean(call->reply,
                      is_filter && bloom_contains(entry_object(entry), call->arguments[index]));
    }
}

static void mexists_command(struct call *call) {
    reply_array(call->reply, call->count - 2);
    exists_command(call);
}

static void card_command(struct call *call) {
    struct entry *entry = NULL;
    if (call_read(call, call->arguments[1], VALUE_BLOOM, &entry)) {
        const struct bloom *bloom = entry != NULL ? entry_object(entry) : NULL;
        reply_count(call->reply, bloom != NULL ? bloom->item_count : 0);
    }
}

struct fact {
    const char *keyword;
    const char *label;
    uint64_t value;
    bool is_null;
};

// In RESP2, a fact that was asked for alone comes without its label.
static void reply_facts(struct reply *reply, const struct fact *facts, size_t count) {
    bool labelled = count > 1 || reply->protocol != 2;
    (labelled ? reply_map : reply_array)(reply, count);
    for (size_t index = 0; index < count; index++) {
        if (labelled) {
            reply_status(reply, facts[index].label);
        }
        if (facts[index].is_null) {
            reply_null(reply);
        } else {
            reply_count(reply, facts[index].value);
        }
    }
}

static void info_command(struct call *call) {
    if (call->count > 3) {
        call_fail_arity(call);
        return;
    }
    const struct bloom *bloom = bloom_access_read_existing(call);
    if (bloom == NULL) {
        return;
    }
    uint64_t size = FILTER_OVERHEAD + LAYER_OVERHEAD * bloom->layer_count + bloom_byte_count(bloom);
    const struct fact facts[] = {
        {"capacity", "Capacity", bloom_capacity(bloom), false},
        {"size", "Size", size, false},
        {"filters", "Number of filters", bloom->layer_count, false},
        {"items", "Number of items inserted", bloom->item_count, false},
        {"expansion", "Expansion rate", bloom->growth, (bloom->options & BLOOM_FIXED) != 0},
    };
    if (call->count == 2) {
        reply_facts(call->reply, facts, COUNT_OF(facts));
        return;
    }
    for (size_t index = 0; index < COUNT_OF(facts); index++) {
        if (slice_is(call->arguments[2], facts[index].keyword)) {
            reply_facts(call->reply, &facts[index], 1);
            return;
        }
    }
    call_fail(call, "Invalid information value");
}

static const struct command_row rows[] = {
    {
        .name = "bf.reserve",
        .handler = reserve_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .keys = {KEY_AT(1, KEY_RW | KEY_INSERT)},
        .syntax = "key error-rate capacity [EXPANSION factor] [NONSCALING]",
        .summary = "Creates an empty Bloom filter.",
    },
    {
        .name = "bf.add",
        .handler = add_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT)},
        .syntax = "key item",
        .summary = "Adds an item to a Bloom filter, which it creates if need be.",
    },
    {
        .name = "bf.madd",
        .handler = madd_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT)},
        .syntax = "key item [item ...]",
        .summary = "Adds items to a Bloom filter, which it creates if need be.",
    },
    {
        .name = "bf.insert",
        .handler = insert_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT)},
        .syntax = "key [CAPACITY capacity] [ERROR rate] [EXPANSION factor] [NOCREATE] [NONSCALING] "
                  "ITEMS item [item ...]",
        .summary = "Adds items to a Bloom filter, with options for creating it.",
    },
    {
        .name = "bf.exists",
        .handler = exists_command,
        .arity = 3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key item",
        .summary = "Tells whether a Bloom filter may hold an item.",
    },
    {
        .name = "bf.mexists",
        .handler = mexists_command,
        .arity = -3,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key item [item ...]",
        .summary = "Tells for each item whether a Bloom filter may hold it.",
    },
    {
        .name = "bf.card",
        .handler = card_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the items that a Bloom filter has taken as new.",
    },
    {
        .name = "bf.info",
        .handler = info_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]",
        .summary = "Describes a Bloom filter.",
    },
};

const struct command_family bloom_family = COMMAND_FAMILY("bloom", rows);
