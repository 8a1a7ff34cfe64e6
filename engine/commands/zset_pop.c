#include "engine/commands/zset_pop.h"

#include "engine/base/memory.h"

size_t zset_pop_array(struct call *call, struct zset_pop pop, enum item_form form) {
    size_t taken = size_min(pop.limit, zset_count(pop.zset));
    size_t left = zset_count(pop.zset) - taken;
    struct zset_run run = {pop.highest ? left : 0, taken};
    reply_zset_run(call->reply, pop.zset, run, pop.highest ? ZSET_DESCENDING : ZSET_ASCENDING,
                   form);
    if (taken > 0) {
        zset_remove_run(pop.zset, run);
        call_shrank(call, pop.key, left, EVENT_ZSET, pop.highest ? "zpopmax" : "zpopmin");
    }
    return taken;
}

void zset_pop_named(struct call *call, struct zset_pop pop) {
    reply_array(call->reply, 2);
    reply_bulk(call->reply, pop.key);
    size_t taken = zset_pop_array(call, pop, ITEMS_NESTED);
    struct digits digits;
    CALL_LOG(call, pop.highest ? SLICE("ZPOPMAX") : SLICE("ZPOPMIN"), pop.key,
             number_format_unsigned(taken, &digits));
}
