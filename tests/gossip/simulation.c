#include "tests/gossip/simulation.h"

#include <stdio.h>

#include "engine/base/memory.h"
#include "net/gossip/describe.h"
#include "tests/gossip/world.h"

enum {
    FEWEST_NODES = 3,
    LOOK_MILLISECONDS = 250,
    FAULT_TIMEOUTS = 15,
    // Time for several elections, each of which may split the vote.
    PATIENCE_TIMEOUTS = 20,
    PATIENCE_MILLISECONDS = 30 * 1000,
};

// The work grows with the square of the size, and most faults need few nodes to show.
static size_t choose_size(struct world *world) {
    size_t most = world->plan.most_nodes;
    if (world->plan.seed % 200 < 2) {
        return most;
    }
    int64_t draw = world_below(world, 100);
    most = size_min(most, draw < 80 ? 12 : draw < 97 ? 30 : most);
    return FEWEST_NODES + random_below(&world->random, most - FEWEST_NODES + 1);
}

static void set_up(struct world *world) {
    static const int64_t timeouts[] = {500, 1000, 2000, 5000};
    world->machine_count = world->result.nodes = choose_size(world);
    world->allows_bumps = world->plan.seed % 2 == 1;
    world->longest_delay = 10;
    world->settings = (struct gossip_settings){
        .node_timeout = timeouts[world_below(world, COUNT_OF(timeouts))],
        .replica_validity_factor = 10,
        .replica_ping_period = 10 * 1000,
        .migration_barrier = 1,
        .require_full_coverage = true,
        .announced = {.port = MACHINE_PORT, .bus_port = MACHINE_PORT + BUS_PORT_DISTANCE},
    };
    world->settings.allow_replica_migration = world_chance(world, 80);
    if (world->machine_count > 30 && world->settings.node_timeout < 2000) {
        world->settings.node_timeout = 2000; // as an operator would: each timeout costs N * N pings
    }
    link_init(&world->wires);
    world->machines = memory_allocate_zeroed(world->machine_count, sizeof *world->machines);
    for (size_t index = 0; index < world->machine_count; index++) {
        machine_init(&world->machines[index], world, index);
    }
}

// The nodes must agree at every look for `duration` on end. A replica's migration may come between.
static bool await_agreement(struct world *world, const char *when, int64_t duration) {
    int64_t end_time =
        world->now + PATIENCE_TIMEOUTS * world->settings.node_timeout + PATIENCE_MILLISECONDS;
    int64_t quarrel_time = world->now;
    while (world->result.failed == 0) {
        agenda_run(world, LOOK_MILLISECONDS);
        const char *disagreement = checks_find_disagreement(world);
        if (disagreement == NULL && world->now - quarrel_time > duration) {
            return world->result.failed == 0;
        }
        if (disagreement != NULL && world->now > end_time) {
            checks_fail(world, CHECK_AGREEMENT, "%s, %s", when, disagreement);
            break;
        }
        quarrel_time = disagreement != NULL ? world->now : quarrel_time;
    }
    return false;
}

static bool form(struct world *world) {
    operator_form_cluster(world);
    if (!await_agreement(world, "after meeting", 0)) {
        return false;
    }
    operator_assign_replicas(world);
    return await_agreement(world, "after REPLICATE", 0);
}

static bool suffer_and_recover(struct world *world) {
    int64_t timeout = world->settings.node_timeout;
    faults_begin(world);
    agenda_run(world, FAULT_TIMEOUTS * (timeout + 500));
    faults_end(world);
    agenda_run(world, 2 * GOSSIP_TICK_MILLISECONDS); // all have restarted
    if (world->allows_bumps && world->result.failed == 0) {
        operator_close_slots(world);
        agenda_run(world, 2 * timeout + 2000);
        operator_cover_slots(world);
    }
    return await_agreement(world, "after the faults", 2 * timeout);
}

static void lose_a_primary(struct world *world) {
    struct machine *victim = NULL;
    size_t voters = 0;
    for (size_t index = 0; index < world->machine_count; index++) {
        const struct gossip_node *node = gossip_myself(world->machines[index].gossip);
        voters += node_is_voter(node);
        if (node->primary != NULL && node_is_voter(node->primary) &&
            world->machines[index].has_copy) {
            victim = machine_of(world, node->primary);
        }
    }
    if (victim != NULL && voters >= 3) {
        machine_crash(victim, world_chance(world, 50), INT32_MAX);
        await_agreement(world, "after a primary's death", 0);
    }
}

static void show_views(const struct world *world) {
    for (size_t index = 0; index < world->machine_count; index++) {
        struct buffer text = {0};
        if (world->machines[index].gossip != NULL) {
            gossip_describe_saved(world->machines[index].gossip, &text);
        }
        printf("\nnode %zu:\n%.*s", index, SLICE_FORMAT_WHOLE(buffer_slice(&text)));
        buffer_release(&text);
    }
}

struct simulation_result simulation_run(const struct simulation_plan *plan,
                                        struct simulation_totals *totals) {
    struct world world = {.plan = *plan, .totals = totals, .random = {plan->seed}};
    set_up(&world);
    if (form(&world) && suffer_and_recover(&world)) {
        lose_a_primary(&world);
    }
    if (plan->is_traced) {
        show_views(&world);
    }
    totals->milliseconds += (uint64_t)world.now;
    for (size_t index = 0; index < world.machine_count; index++) {
        machine_release(&world.machines[index]);
    }
    wires_release(&world);
    memory_free(world.machines);
    buffer_release(&world.agenda);
    buffer_release(&world.tenures);
    return world.result;
}
