// The commands that `redis-cli --cluster` sends to create, reshard and fix.
#include <assert.h>

#include "tests/gossip/world.h"

static void add_slots(struct machine *machine, unsigned first, unsigned end) {
    struct slot_set slots = {0};
    for (unsigned slot = first; slot < end; slot++) {
        slot_set_add(&slots, slot);
    }
    gossip_add_slots(machine->gossip, &slots);
}

// Some owners get a single slot, so that one move leaves them with none.
void operator_form_cluster(struct world *world) {
    size_t owners = world->machine_count / (size_t)(2 + world_below(world, 2));
    owners = owners >= 3 ? owners : 3;
    bool sets_epochs = world_chance(world, 70);
    unsigned next_slot = 0;
    for (size_t index = 0; index < world->machine_count; index++) {
        struct machine *machine = &world->machines[index];
        struct error error;
        bool ok =
            !sets_epochs || gossip_set_config_epoch(machine->gossip, (int64_t)index + 1, &error);
        if (index < owners) {
            unsigned share = world_chance(world, 25) ? 1 : SLOT_COUNT / (unsigned)owners;
            unsigned end = index + 1 < owners ? next_slot + share : SLOT_COUNT;
            add_slots(machine, next_slot, end);
            next_slot = end;
        }
        if (index > 0) {
            const char *ip = world->machines[random_below(&world->random, index)].ip;
            ok = ok && gossip_meet(machine->gossip, slice_of_text(ip), MACHINE_PORT,
                                   MACHINE_PORT + BUS_PORT_DISTANCE);
        }
        assert(ok);
        checks_after_step(machine);
    }
}

// A running one that holds itself to be a primary with slots, or NULL.
static struct machine *any_owner(struct world *world) {
    size_t first = random_below(&world->random, world->machine_count);
    for (size_t index = 0; index < world->machine_count; index++) {
        struct machine *machine = &world->machines[(first + index * 101) % world->machine_count];
        if (machine_is_running(machine) && node_is_voter(gossip_myself(machine->gossip))) {
            return machine;
        }
    }
    return NULL;
}

void operator_assign_replicas(struct world *world) {
    for (size_t index = 0; index < world->machine_count; index++) {
        struct machine *machine = &world->machines[index];
        struct error error;
        if (gossip_myself(machine->gossip)->slot_count == 0 && world_chance(world, 95)) {
            bool ok = gossip_replicate(machine->gossip, slice_of_text(any_owner(world)->id), false,
                                       &error);
            assert(ok);
            checks_after_step(machine);
        }
    }
}

typedef bool set_slot_function(struct gossip *gossip, unsigned slot, struct slice id,
                               struct error *error);

static bool set_owner(struct gossip *gossip, unsigned slot, struct slice id, struct error *error) {
    return gossip_set_slot_owner(gossip, slot, id, false, error);
}

static bool set_slot(struct machine *machine, set_slot_function *set, const struct machine *other) {
    struct error refusal;
    if (!machine_is_running(machine) ||
        !set(machine->gossip, machine->world->reshard.slot, slice_of_text(other->id), &refusal)) {
        return false;
    }
    checks_after_step(machine);
    return true;
}

static bool run_stage(struct world *world, const struct reshard *reshard) {
    switch (reshard->stage) {
    case 1:
        return set_slot(reshard->target, gossip_set_slot_importing, reshard->source);
    case 2:
        return set_slot(reshard->source, gossip_set_slot_migrating, reshard->target);
    case 3:
        return set_slot(reshard->target, set_owner, reshard->target);
    case 4:
        world->totals->moved_slots++;
        return set_slot(reshard->source, set_owner, reshard->target);
    default:
        for (size_t index = 0; index < world->machine_count; index++) {
            set_slot(&world->machines[index], set_owner, reshard->target);
        }
        return false;
    }
}

// Like the real tool, it gives up at the first node that refuses or is down.
static void go_on_resharding(void *subject) {
    struct world *world = subject;
    if (world->has_faults && run_stage(world, &world->reshard)) {
        world->reshard.stage++;
        agenda_add(world, world_below(world, world_chance(world, 80) ? 5 : 500), go_on_resharding,
                   world);
    } else {
        world->reshard.stage = 0;
    }
}

void operator_begin_reshard(struct world *world) {
    struct machine *source = any_owner(world);
    struct machine *target = world_chance(world, 70) ? any_owner(world) : world_any_machine(world);
    if (world->reshard.stage == 0 && source != NULL && target != NULL && source != target) {
        unsigned slot = slot_set_next(&gossip_myself(source->gossip)->slots, 0);
        world->reshard = (struct reshard){1, slot, source, target};
        go_on_resharding(world);
    }
}

void operator_close_slots(struct world *world) {
    for (size_t index = 0; index < world->machine_count; index++) {
        struct machine *machine = &world->machines[index];
        struct error error;
        for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
            if (gossip_migrating_to(machine->gossip, slot) != NULL ||
                gossip_importing_from(machine->gossip, slot) != NULL) {
                bool ok = gossip_set_slot_stable(machine->gossip, slot, &error);
                assert(ok);
            }
        }
    }
}

void operator_cover_slots(struct world *world) {
    struct slot_set uncovered;
    memset(&uncovered, 0xff, sizeof uncovered);
    for (size_t index = 0; index < world->machine_count; index++) {
        slot_set_subtract(&uncovered, &uncovered,
                          &gossip_myself(world->machines[index].gossip)->slots);
    }
    struct machine *heir = any_owner(world);
    if (heir != NULL && !slot_set_is_empty(&uncovered)) {
        gossip_delete_slots(heir->gossip, &uncovered);
        gossip_add_slots(heir->gossip, &uncovered);
        gossip_bump_epoch(heir->gossip);
        checks_after_step(heir);
        SLOT_SET_EACH(slot, &uncovered) {
            world->totals->repaired_slots++;
        }
    }
}
