// What must hold, as simulation.h states it. It looks only at what a node shows to the outside.
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "engine/base/byte_order.h"
#include "net/gossip/wire.h"
#include "tests/gossip/durable_text.h"
#include "tests/gossip/world.h"

enum {
    HEADER_AT_TYPE = 12,
    HEADER_AT_CURRENT_EPOCH = 16,
    // Up to here the whole state is compared with the file at each output, and not only its epochs.
    CLOSELY_WATCHED_NODES = 6,
};

// All slots that one node has ever claimed in one epoch.
struct tenure {
    uint64_t epoch;
    size_t owner;
    bool is_elected;
    bool is_excused;
    struct slot_set slots;
};

void checks_fail(struct world *world, enum check check, const char *format, ...) {
    if (world->result.failed == 0 && (world->plan.checks & check) != 0) {
        va_list arguments;
        va_start(arguments, format);
        world->result.failed = check;
        (void)vsnprintf(world->result.complaint, sizeof world->result.complaint, format, arguments);
        va_end(arguments);
    }
}

static void crash_voter(void *subject) {
    struct machine *machine = subject;
    if (machine->world->has_faults) {
        machine_crash(machine, false, world_below(machine->world, 200));
    }
}

static void note_vote(struct machine *machine, uint64_t epoch) {
    struct world *world = machine->world;
    if (epoch != machine->saved_vote) {
        checks_fail(world, CHECK_DURABILITY, "node %zu has not saved its vote", machine->index);
    }
    if (epoch <= machine->voted_epoch) {
        checks_fail(world, CHECK_ONE_VOTE, "node %zu votes again in epoch %" PRIu64, machine->index,
                    epoch);
    }
    machine->voted_epoch = epoch;
    if (machine->crashes_after_vote) {
        machine->crashes_after_vote = false;
        agenda_add(world, 0, crash_voter, machine);
    }
}

void checks_output(struct machine *machine, struct slice message) {
    struct world *world = machine->world;
    uint64_t epoch = message.length > 0 ? load_big(message.data + HEADER_AT_CURRENT_EPOCH, 8) : 0;
    uint64_t type = message.length > 0 ? load_big(message.data + HEADER_AT_TYPE, 2) : MESSAGE_TYPES;
    if (epoch > machine->saved_epoch ||
        (world->machine_count <= CLOSELY_WATCHED_NODES &&
         !durable_text_matches(machine->gossip, buffer_slice(&machine->saved)))) {
        checks_fail(world, CHECK_DURABILITY, "node %zu speaks ahead of its file", machine->index);
    }
    if (type == MESSAGE_VOTE) {
        note_vote(machine, epoch);
    } else if (type == MESSAGE_VOTE_REQUEST) {
        machine->asked_epoch = epoch;
    }
}

static struct tenure *tenures_end(struct world *world) {
    return (struct tenure *)(void *)world->tenures.data +
           world->tenures.length / sizeof(struct tenure);
}

static struct tenure *tenure_of(struct machine *machine, uint64_t epoch) {
    struct world *world = machine->world;
    buffer_reserve(&world->tenures, sizeof(struct tenure));
    struct tenure *tenure = (void *)world->tenures.data;
    for (; tenure < tenures_end(world); tenure++) {
        if (tenure->epoch == epoch && tenure->owner == machine->index) {
            return tenure;
        }
    }
    // A bump always goes beyond the epoch of the last request.
    *tenure = (struct tenure){epoch, machine->index,
                              .is_elected = epoch != 0 && epoch == machine->asked_epoch};
    world->tenures.length += sizeof *tenure;
    world->totals->elections += tenure->is_elected;
    return tenure;
}

static void compare_tenures(struct world *world, struct tenure *tenure, struct tenure *other) {
    bool are_elected = tenure->is_elected && other->is_elected;
    struct slot_set shared;
    slot_set_subtract(&shared, &tenure->slots, &other->slots);
    if (slot_set_subtract(&shared, &tenure->slots, &shared)) {
        if (are_elected || !world->allows_bumps) {
            checks_fail(world, CHECK_ONE_OWNER, "nodes %zu and %zu own slot %u in epoch %" PRIu64,
                        tenure->owner, other->owner, slot_set_next(&shared, 0), tenure->epoch);
        }
        world->totals->excused_collisions += !tenure->is_excused && !other->is_excused;
        tenure->is_excused = true;
    }
    if (are_elected) {
        checks_fail(world, CHECK_ONE_VOTE, "nodes %zu and %zu have both won epoch %" PRIu64,
                    tenure->owner, other->owner, tenure->epoch);
    }
}

// A node's claim changes only in a step that saves.
void checks_after_step(struct machine *machine) {
    struct world *world = machine->world;
    const struct gossip_node *myself = gossip_myself(machine->gossip);
    bool has_saved = machine->has_saved;
    machine->has_saved = false;
    if (!has_saved || !node_is_voter(myself)) {
        return;
    }
    struct tenure *tenure = tenure_of(machine, myself->config_epoch);
    for (size_t word = 0; word < SLOT_SET_WORDS; word++) {
        tenure->slots.words[word] |= myself->slots.words[word];
    }
    for (struct tenure *other = (void *)world->tenures.data; other < tenures_end(world); other++) {
        if (other != tenure && other->epoch == tenure->epoch) {
            compare_tenures(world, tenure, other);
        }
    }
}

static const char *primary_id(const struct gossip_node *node) {
    return node->primary != NULL ? node->primary->id : "";
}

// Each node is the authority on itself.
static const char *compare_view(const struct machine *viewer, const struct machine *subject) {
    const struct gossip_node *seen = gossip_find(viewer->gossip, slice_of_text(subject->id));
    if (seen == NULL) {
        return "does not know";
    }
    if (subject->gossip == NULL) {
        return node_is(seen, NODE_FAILED) && seen->slot_count == 0 ? NULL : "still counts on";
    }
    const struct gossip_node *own = gossip_myself(subject->gossip);
    if (node_is(seen, NODE_SUSPECTED | NODE_FAILED | NODE_NO_ADDRESS) ||
        (viewer != subject && strcmp(seen->address.ip, subject->ip) != 0)) {
        return "does not reach";
    }
    if (node_is(seen, NODE_PRIMARY) != node_is(own, NODE_PRIMARY) ||
        strcmp(primary_id(seen), primary_id(own)) != 0) {
        return "is wrong about the role of";
    }
    if (memcmp(&seen->slots, &own->slots, sizeof own->slots) != 0) {
        return "is wrong about the slots of";
    }
    if (!node_is(own, NODE_PRIMARY)) {
        return NULL;
    }
    const struct gossip_node *myself = gossip_myself(viewer->gossip);
    if (viewer != subject && node_is(myself, NODE_PRIMARY) &&
        myself->config_epoch == own->config_epoch) {
        return "has the same epoch as";
    }
    return seen->config_epoch != own->config_epoch ? "is wrong about the epoch of" : NULL;
}

static const char *examine(const struct machine *machine) {
    const struct gossip_node *primary = gossip_myself(machine->gossip)->primary;
    if (gossip_node_count(machine->gossip) != machine->world->machine_count) {
        return "knows too many or too few nodes";
    }
    if (machine->is_replica != (primary != NULL) ||
        (primary != NULL && strcmp(machine->primary_ip, primary->address.ip) != 0)) {
        return "has not told its host whom to follow";
    }
    if (primary != NULL && !node_is(primary, NODE_PRIMARY)) {
        return "follows a replica";
    }
    if (machine->has_paused_writes) {
        return "has paused its writes";
    }
    return gossip_is_up(machine->gossip) ? NULL : "sees the cluster as down";
}

const char *checks_find_disagreement(struct world *world) {
    static char text[128];
    for (size_t index = 0; index < world->machine_count; index++) {
        const struct machine *viewer = &world->machines[index];
        for (size_t other = 0; viewer->gossip != NULL && other < world->machine_count; other++) {
            const char *fault = compare_view(viewer, &world->machines[other]);
            if (fault != NULL) {
                (void)snprintf(text, sizeof text, "node %zu %s node %zu", index, fault, other);
                return text;
            }
        }
        const char *fault = viewer->gossip != NULL ? examine(viewer) : NULL;
        if (fault != NULL) {
            (void)snprintf(text, sizeof text, "node %zu %s", index, fault);
            return text;
        }
    }
    return NULL;
}
