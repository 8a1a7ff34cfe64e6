#include "engine/commands/zset_pop.h"

#include "engine/base/memory.h"

static struct zset_run run_at_end(struct zset_pop pop) {
    size_t taken = size_min(pop.limit, zset_count(pop.zset));
    return (struct zset_run){pop.highest ? zset_count(pop.zset) - taken : 0, taken};
}

static void remove_and_announce(struct call *call, struct zset_pop pop, struct zset_run run) {
    zset_remove_run(pop.zset, run);
    call_shrank(call, pop.key, zset_count(pop.zset), EVENT_ZSET,
                pop.highest ? "zpopmax" : "zpopmin");
}

static struct slice plain_command(struct zset_pop pop) {
    return pop.highest ? SLICE("ZPOPMAX") : SLICE("ZPOPMIN");
}

size_t zset_pop_array(struct call *call, struct zset_pop pop, enum item_form form) {
    struct zset_run run = run_at_end(pop);
    reply_zset_run(call->reply, pop.zset, run, pop.highest ? ZSET_DESCENDING : ZSET_ASCENDING,
                   form);
    if (run.count > 0) {
        remove_and_announce(call, pop, run);
    }
    return run.count;
}

void zset_pop_named(struct call *call, struct zset_pop pop) {
    reply_array(call->reply, 2);
    reply_bulk(call->reply, pop.key);
    size_t taken = zset_pop_array(call, pop, ITEMS_NESTED);
    struct digits digits;
    CALL_LOG(call, plain_command(pop), pop.key, number_format_unsigned(taken, &digits));
}

void zset_pop_one_named(struct call *call, struct zset_pop pop) {
    struct zset_run run = run_at_end(pop);
    struct zset_iterator iterator = zset_iterate_run(pop.zset, run, ZSET_ASCENDING);
    struct zset_item item;
    zset_next(&iterator, &item);
    reply_array(call->reply, 3);
    reply_bulk(call->reply, pop.key);
    reply_bulk(call->reply, item.member);
    reply_double(call->reply, item.score);
    remove_and_announce(call, pop, run);
    CALL_LOG(call, plain_command(pop), pop.key);
}
