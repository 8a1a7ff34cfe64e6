// The subcommands of CLUSTER that assign slots. net/gossip/admin.h has their rules, and has synced
// nodes.conf by the time that they reply.
#include "engine/keyspace/slot.h"
#include "net/commands/cluster.h"
#include "net/gossip/admin.h"

static bool parse_slot(struct call *call, size_t index, unsigned *slot) {
    static const char invalid[] = "ERR Invalid or out of range slot";
    int64_t number = 0;
    bool ok = call_parse_range(call, call->arguments[index], 0, SLOT_COUNT - 1, invalid, &number);
    *slot = (unsigned)number;
    return ok;
}

// Keys that came in now would be deleted with the old ones.
static bool check_not_doomed(struct call *call, const struct cluster *cluster, unsigned slot) {
    if (slot_set_has(gossip_doomed_slots(cluster->gossip), slot)) {
        reply_error(call->reply, "TRYAGAIN The old keys of slot %u are still being deleted", slot);
        return false;
    }
    return true;
}

struct choice {
    struct cluster *cluster;
    bool is_adding;
    struct slot_set slots;
};

static bool choose_range(struct call *call, struct choice *choice, size_t index,
                         size_t last_index) {
    unsigned first = 0;
    unsigned last = 0;
    struct error error;
    if (!parse_slot(call, index, &first) || !parse_slot(call, last_index, &last)) {
        return false;
    }
    if (first > last) {
        reply_error(call->reply, "ERR start slot number %u is greater than end slot number %u",
                    first, last);
        return false;
    }
    for (unsigned slot = first; slot <= last; slot++) {
        if (!gossip_choose_slot(choice->cluster->gossip, &choice->slots, slot, choice->is_adding,
                                &error)) {
            call_reply_outcome(call, false, &error);
            return false;
        }
        if (choice->is_adding && !check_not_doomed(call, choice->cluster, slot)) {
            return false;
        }
    }
    return true;
}

// `width` is the number of arguments in a range.
static void assign(struct call *call, bool is_adding, size_t width) {
    struct choice choice = {.cluster = cluster_of(call), .is_adding = is_adding};
    bool ok = choice.cluster != NULL && (call->count % width == 0 || call_fail_arity(call));
    unsigned slot = 0;
    for (size_t index = 2; ok && width == 1 && index < call->count; index++) {
        ok = parse_slot(call, index, &slot);
    }
    for (size_t index = 2; ok && index < call->count; index += width) {
        ok = choose_range(call, &choice, index, index + width - 1);
    }
    if (ok) {
        (is_adding ? gossip_add_slots : gossip_delete_slots)(choice.cluster->gossip, &choice.slots);
        reply_ok(call->reply);
    }
}

static void addslots_command(struct call *call) {
    assign(call, true, 1);
}

static void addslotsrange_command(struct call *call) {
    assign(call, true, 2);
}

static void delslots_command(struct call *call) {
    assign(call, false, 1);
}

static void delslotsrange_command(struct call *call) {
    assign(call, false, 2);
}

CLUSTER_COMMAND(flushslots) {
    struct error error;
    bool has_keys = database_count(call->database).keys > 0;
    call_reply_outcome(call, gossip_flush_slots(cluster->gossip, has_keys, &error), &error);
}

static bool set_slot(struct call *call, struct gossip *gossip, unsigned slot, struct error *error) {
    struct slice action = call->arguments[3];
    struct slice id = call->arguments[call->count - 1];
    if (call->count == 4 && slice_is(action, "stable")) {
        return gossip_set_slot_stable(gossip, slot, error);
    }
    if (call->count == 5 && slice_is(action, "migrating")) {
        return gossip_set_slot_migrating(gossip, slot, id, error);
    }
    if (call->count == 5 && slice_is(action, "importing")) {
        return gossip_set_slot_importing(gossip, slot, id, error);
    }
    if (call->count == 5 && slice_is(action, "node")) {
        bool has_keys = slot_key_count(call->database, slot) > 0;
        return gossip_set_slot_owner(gossip, slot, id, has_keys, error);
    }
    return error_set(error, ERROR_INVALID,
                     "Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP");
}

static bool brings_slot_here(const struct call *call, const struct cluster *cluster) {
    return call->count == 5 &&
           (slice_is(call->arguments[3], "importing") ||
            slice_equal(call->arguments[4], slice_of_text(gossip_myself(cluster->gossip)->id)));
}

CLUSTER_COMMAND(setslot) {
    struct error error;
    unsigned slot = 0;
    if (!gossip_may_set_slots(cluster->gossip, &error)) {
        call_reply_outcome(call, false, &error);
    } else if (parse_slot(call, 2, &slot) &&
               (!brings_slot_here(call, cluster) || check_not_doomed(call, cluster, slot))) {
        call_reply_outcome(call, set_slot(call, cluster->gossip, slot, &error), &error);
    }
}

static const struct command_row rows[] = {
    {
        .name = "cluster|addslots",
        .handler = addslots_command,
        .arity = -3,
        .flags = CHANGES_CLUSTER,
        .syntax = "slot [slot ...]",
        .summary = "Gives this node slots that have no owner.",
    },
    {
        .name = "cluster|addslotsrange",
        .handler = addslotsrange_command,
        .arity = -4,
        .flags = CHANGES_CLUSTER,
        .syntax = "first last [first last ...]",
        .summary = "The same for ranges of slots.",
    },
    {
        .name = "cluster|delslots",
        .handler = delslots_command,
        .arity = -3,
        .flags = CHANGES_CLUSTER,
        .syntax = "slot [slot ...]",
        .summary = "Makes this node forget who owns some slots.",
    },
    {
        .name = "cluster|delslotsrange",
        .handler = delslotsrange_command,
        .arity = -4,
        .flags = CHANGES_CLUSTER,
        .syntax = "first last [first last ...]",
        .summary = "The same for ranges of slots.",
    },
    {
        .name = "cluster|flushslots",
        .handler = flushslots_command,
        .arity = 2,
        .flags = CHANGES_CLUSTER,
        .summary = "Makes a node without keys give up all its slots.",
    },
    {
        .name = "cluster|setslot",
        .handler = setslot_command,
        .arity = -4,
        .flags = CHANGES_CLUSTER | COMMAND_WHOLE_KEYSPACE,
        .syntax = "slot <IMPORTING node-id | MIGRATING node-id | NODE node-id | STABLE>",
        .summary = "Begins, ends or calls off the move of a slot.",
    },
};

const struct command_family cluster_slots_family = COMMAND_FAMILY("cluster", rows);
