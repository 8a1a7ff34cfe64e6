#include "engine/commands/set_access.h"

bool call_read_set(struct call *call, struct slice key, const struct set **set) {
    struct entry *entry = NULL;
    if (!call_read(call, key, VALUE_SET, &entry)) {
        return false;
    }
    *set = entry != NULL ? entry_object(entry) : NULL;
    return true;
}

bool call_find_set(struct call *call, struct slice key, struct set **set) {
    struct entry *entry = NULL;
    if (!call_find(call, key, VALUE_SET, &entry)) {
        return false;
    }
    *set = entry != NULL ? entry_object(entry) : NULL;
    return true;
}

void reply_members(struct reply *reply, const struct set *set) {
    reply_set(reply, set_count_or_zero(set));
    if (set == NULL) {
        return;
    }
    struct set_iterator iterator = set_iterate(set);
    for (struct slice member; set_next(&iterator, &member);) {
        reply_bulk(reply, member);
    }
}
