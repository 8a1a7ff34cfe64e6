#include "engine/commands/zset_access.h"

bool call_read_zset(struct call *call, struct slice key, const struct zset **zset) {
    struct entry *entry = NULL;
    if (!call_read(call, key, VALUE_ZSET, &entry)) {
        return false;
    }
    *zset = entry != NULL ? entry_object(entry) : NULL;
    return true;
}

bool call_find_zset(struct call *call, struct slice key, struct zset **zset) {
    struct entry *entry = NULL;
    if (!call_find(call, key, VALUE_ZSET, &entry)) {
        return false;
    }
    *zset = entry != NULL ? entry_object(entry) : NULL;
    return true;
}

void reply_zset_run(struct reply *reply, const struct zset *zset, struct zset_run run,
                    enum zset_direction direction, enum item_form form) {
    if (form == ITEMS_WITH_SCORES) {
        form = reply->protocol == 3 ? ITEMS_NESTED : ITEMS_FLAT;
    }
    reply_array(reply, form == ITEMS_FLAT ? 2 * run.count : run.count);
    if (run.count == 0) {
        return;
    }
    struct zset_iterator iterator = zset_iterate_run(zset, run, direction);
    for (struct zset_item item; !reply->overflowed && zset_next(&iterator, &item);) {
        if (form == ITEMS_NESTED) {
            reply_array(reply, 2);
        }
        reply_bulk(reply, item.member);
        if (form != ITEMS_WITHOUT_SCORES) {
            reply_double(reply, item.score);
        }
    }
}
