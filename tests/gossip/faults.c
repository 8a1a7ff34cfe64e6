// What goes wrong in the second act, and when.
#include <stdio.h>

#include "engine/base/memory.h"
#include "tests/gossip/world.h"

// Often too short to be noticed, and often long enough for an election.
static int64_t any_duration(struct world *world) {
    return world_below(world,
                       world_chance(world, 30) ? 300 : 3 * world->settings.node_timeout + 2000);
}

// A running one whose node has this flag, or NULL.
static struct machine *any_with(struct world *world, unsigned flag) {
    for (int attempt = 0; attempt < 20; attempt++) {
        struct machine *machine = world_any_machine(world);
        if (machine_is_running(machine) && node_is(gossip_myself(machine->gossip), flag)) {
            return machine;
        }
    }
    return NULL;
}

static struct machine *any_victim(struct world *world) {
    struct machine *primary = world_chance(world, 50) ? any_with(world, NODE_PRIMARY) : NULL;
    return primary != NULL ? primary : world_any_machine(world);
}

static void crash(struct world *world) {
    machine_crash(any_victim(world), world_chance(world, 50), any_duration(world));
}

static void crash_many(struct world *world) {
    int percent = world_chance(world, 30) ? 100 : 30;
    bool is_power_cut = world_chance(world, 50);
    for (size_t index = 0; index < world->machine_count; index++) {
        if (world_chance(world, percent)) {
            machine_crash(&world->machines[index], is_power_cut, any_duration(world));
        }
    }
}

static void stop_for_a_while(struct world *world) {
    struct machine *machine = any_victim(world);
    if (machine_is_running(machine)) {
        machine->wake_time = world->now + any_duration(world);
    }
}

// Each machine is on the other side with a chance of `percent`, and `outcast` for sure.
static void split(struct world *world, struct machine *outcast, int percent, int64_t duration) {
    for (size_t index = 0; index < world->machine_count; index++) {
        world->machines[index].side = world_chance(world, percent);
    }
    outcast->side = 1;
    world->is_one_way = false;
    world->heal_time = world->now + duration;
    world->totals->partitions++;
}

static void partition(struct world *world) {
    int percent = world_chance(world, 40) ? 0 : (int)world_below(world, 100);
    struct machine *outcast = any_victim(world);
    split(world, outcast, percent, any_duration(world));
    world->is_one_way = world_chance(world, 25);
}

static void lose_links(struct world *world) {
    struct machine *machine = world_any_machine(world);
    if (machine_is_running(machine)) {
        wires_reset(machine, 1 + (int)world_below(world, 100));
    }
}

static void change_delays(struct world *world) {
    world->longest_delay = 3 + world_below(world, world->settings.node_timeout);
}

static void fail_over(struct machine *replica, enum failover_form form) {
    struct error refusal; // such as for a primary that is down
    if (replica != NULL && machine_is_running(replica)) {
        (void)gossip_failover(replica->gossip, form, &refusal);
        checks_after_step(replica);
    }
}

static void fail_over_by_hand(struct world *world) {
    struct machine *replica = any_with(world, NODE_REPLICA);
    fail_over(replica, (enum failover_form)world_below(world, world->allows_bumps ? 3 : 2));
}

static void force_failover(void *replica) {
    fail_over(replica, FAILOVER_FORCED);
}

static void cut_off(void *machine) {
    ((struct machine *)machine)->side = 2;
}

static void let_back_in(void *machine) {
    ((struct machine *)machine)->side = 0;
}

// Two siblings ask for votes in the same epoch. The request of one is held up while the voters
// answer the other, crash and restart, and the winner is cut off before they hear of its win. Only
// what they have saved keeps them from voting again.
static void duel(struct world *world) {
    struct machine *late = any_with(world, NODE_REPLICA);
    const struct gossip_node *primary = late != NULL ? gossip_myself(late->gossip)->primary : NULL;
    if (primary == NULL) {
        return;
    }
    struct machine *early =
        machine_of(world, primary->replicas[random_below(&world->random, primary->replica_count)]);
    split(world, late, 0, 1500);
    wires_reset(late, 100);
    for (size_t index = 0; index < world->machine_count; index++) {
        world->machines[index].crashes_after_vote = true;
    }
    int64_t start = 2 * GOSSIP_TICK_MILLISECONDS; // by then it is dialing again
    agenda_add(world, start, force_failover, late);
    agenda_add(world, start, force_failover, early);
    agenda_add(world, start + world_below(world, 50), cut_off, early);
    agenda_add(world, start + world_below(world, 600), let_back_in, late);
}

static void lose_data(struct world *world) {
    struct machine *primary = any_with(world, NODE_PRIMARY);
    if (primary != NULL) {
        machine_crash(primary, true, world_below(world, 300));
        primary->has_lost_data = true;
        primary->offset = 0;
    }
}

// Only once: two that move at the same time may never find each other.
static void change_address(struct world *world) {
    struct machine *machine = world_any_machine(world);
    if (!world->has_moved_a_machine) {
        world->has_moved_a_machine = true;
        machine_crash(machine, true, any_duration(world));
        (void)snprintf(machine->ip, sizeof machine->ip, "10.0.1.%zu", machine->index);
    }
}

static void bump(struct world *world) {
    struct machine *primary = any_with(world, NODE_PRIMARY);
    if (primary != NULL) {
        gossip_bump_epoch(primary->gossip);
        checks_after_step(primary);
    }
}

static void strike(void *subject) {
    static const struct {
        void (*run)(struct world *world);
        int percent;
        bool bumps;
    } faults[] = {
        {crash, 16, false},
        {crash_many, 2, false},
        {stop_for_a_while, 8, false},
        {partition, 12, false},
        {lose_links, 8, false},
        {change_delays, 8, false},
        {duel, 6, false},
        {fail_over_by_hand, 14, false},
        {lose_data, 2, false},
        {change_address, 2, false},
        {bump, 2, true},
        {operator_begin_reshard, 20, true},
    };
    struct world *world = subject;
    if (!world->has_faults) {
        return;
    }
    int64_t draw = world_below(world, 100);
    size_t index = 0;
    while (index + 1 < COUNT_OF(faults) && (draw -= faults[index].percent) >= 0) {
        index++;
    }
    if (world->allows_bumps || !faults[index].bumps) {
        faults[index].run(world);
    }
    agenda_add(world, world_below(world, world->settings.node_timeout + 500), strike, world);
}

void faults_begin(struct world *world) {
    world->has_faults = world->has_had_faults = true;
    strike(world);
}

void faults_end(struct world *world) {
    world->has_faults = false;
    world->heal_time = world->now;
    world->longest_delay = 10;
    for (size_t index = 0; index < world->machine_count; index++) {
        struct machine *machine = &world->machines[index];
        machine->wake_time = world->now;
        machine->has_lost_data = machine->crashes_after_vote = false;
    }
}
