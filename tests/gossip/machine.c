// The host of one node: its clocks, its disk, and a sketch of replication.
#include <inttypes.h>
#include <stdio.h>

#include "tests/gossip/durable_text.h"
#include "tests/gossip/world.h"

#define UNIX_START INT64_C(1700000000000)

static struct gossip_facts read_facts(void *context) {
    const struct machine *machine = context;
    int64_t now = machine->world->now;
    return (struct gossip_facts){
        .steady_time = now,
        .unix_time = UNIX_START + now + machine->clock_error,
        .offset = machine->offset,
        .primary_silence = now - machine->primary_time,
        .may_not_stand = !machine->has_copy,
        .has_lost_data = machine->has_lost_data,
    };
}

static void follow(struct machine *machine, const char *ip) {
    machine->is_replica = true;
    machine->has_copy = machine->has_lost_data = false;
    memcpy(machine->primary_ip, ip, NODE_IP_SIZE);
}

static void notify(void *context, const struct gossip_event *event) {
    struct machine *machine = context;
    checks_output(machine, SLICE(""));
    if (event->kind == GOSSIP_FOLLOW) {
        follow(machine, event->address.ip);
    } else if (event->kind == GOSSIP_PROMOTED) {
        machine->is_replica = false;
    } else if (event->kind == GOSSIP_PAUSE_WRITES || event->kind == GOSSIP_RESUME_WRITES) {
        machine->has_paused_writes = event->kind == GOSSIP_PAUSE_WRITES;
    }
}

static void save(void *context, struct slice text) {
    struct machine *machine = context;
    struct buffer spare = machine->saved_before;
    machine->saved_before = machine->saved;
    machine->saved = spare;
    machine->saved.length = 0;
    buffer_append(&machine->saved, text);
    machine->saved_epoch = durable_text_variable(text, "currentEpoch");
    machine->saved_vote = durable_text_variable(text, "lastVoteEpoch");
    machine->has_saved = true;
}

static void trace(void *context, enum log_level level, const char *line) {
    const struct machine *machine = context;
    printf("%7" PRId64 " node %zu %.6s: %s\n", machine->world->now, machine->index, machine->id,
           line);
}

static void forget_vote(struct buffer *saved) {
    char *digit = memmem(saved->data, saved->length, "lastVoteEpoch ", strlen("lastVoteEpoch "));
    for (digit += strlen("lastVoteEpoch "); *digit >= '0' && *digit <= '9'; digit++) {
        *digit = '0';
    }
}

static void start(struct machine *machine) {
    struct world *world = machine->world;
    struct gossip_setup setup = {
        .settings = world->settings,
        .host = {machine, read_facts, notify,
                 .logger = {machine, world->plan.is_traced ? trace : NULL}},
        .network = wires_network(machine),
        .disk = {machine, save},
        .seed = random_next(&world->random),
        .saved = buffer_slice(&machine->saved),
    };
    struct error error;
    machine->gossip = gossip_create(&setup, &error);
    if (machine->gossip == NULL) {
        checks_fail(world, CHECK_DURABILITY, "node %zu cannot start: %s", machine->index,
                    error.message);
        return;
    }
    if (setup.saved.length > 0 && !durable_text_matches(machine->gossip, setup.saved)) {
        checks_fail(world, CHECK_DURABILITY, "node %zu has misread its file", machine->index);
    }
    const struct gossip_node *myself = gossip_myself(machine->gossip);
    memcpy(machine->id, myself->id, sizeof machine->id);
    machine->is_replica = machine->has_paused_writes = false;
    if (myself->primary != NULL) {
        follow(machine, myself->primary->address.ip);
    }
}

static void replicate(struct machine *machine) {
    struct world *world = machine->world;
    if (!machine->is_replica) {
        bool takes_writes = gossip_is_up(machine->gossip) && !machine->has_paused_writes;
        machine->offset += takes_writes ? (uint64_t)world_below(world, 100) : 0;
        return;
    }
    const struct machine *primary = machine_at(world, machine->primary_ip);
    if (primary != NULL && machine_is_running(primary) && !primary->has_lost_data &&
        machine_reaches(primary, machine) && machine_reaches(machine, primary) &&
        world_chance(world, 70)) {
        machine->offset = primary->offset;
        machine->primary_time = world->now;
        machine->has_copy = true;
    }
}

static void tick(void *subject) {
    struct machine *machine = subject;
    struct world *world = machine->world;
    agenda_add(world, GOSSIP_TICK_MILLISECONDS + world_below(world, 3), tick, machine);
    if (machine->gossip == NULL && machine->wake_time <= world->now) {
        start(machine);
    }
    if (machine_is_running(machine)) {
        replicate(machine);
        gossip_tick(machine->gossip);
        checks_after_step(machine);
    }
}

void machine_init(struct machine *machine, struct world *world, size_t index) {
    *machine = (struct machine){world, index, .clock_error = world_below(world, 400) - 200};
    (void)snprintf(machine->ip, sizeof machine->ip, "10.0.0.%zu", index);
    link_init(&machine->sockets);
    start(machine);
    agenda_add(world, world_below(world, GOSSIP_TICK_MILLISECONDS), tick, machine);
}

static void stop(struct machine *machine, bool is_power_cut) {
    if (machine->gossip != NULL) {
        wires_unplug(machine, is_power_cut);
        gossip_destroy(machine->gossip);
        machine->gossip = NULL;
    }
}

void machine_crash(struct machine *machine, bool is_power_cut, int64_t downtime) {
    struct world *world = machine->world;
    if (machine->gossip == NULL) {
        return;
    }
    if (world->plan.sabotage == SABOTAGE_SKIP_SYNC && is_power_cut) {
        machine->saved.length = 0;
        buffer_append(&machine->saved, buffer_slice(&machine->saved_before));
    } else if (world->plan.sabotage == SABOTAGE_FORGET_VOTES) {
        forget_vote(&machine->saved);
    }
    if (!durable_text_matches(machine->gossip, buffer_slice(&machine->saved))) {
        checks_fail(world, CHECK_DURABILITY, "a crash of node %zu loses state", machine->index);
    }
    if (world->plan.is_traced) {
        trace(machine, LEVEL_NOTICE, is_power_cut ? "loses power" : "is killed");
    }
    stop(machine, is_power_cut);
    machine->wake_time = world->now + downtime;
    world->totals->crashes++;
}

void machine_release(struct machine *machine) {
    stop(machine, true);
    buffer_release(&machine->saved);
    buffer_release(&machine->saved_before);
}

// An address ends in its machine's index.
struct machine *machine_at(struct world *world, const char *ip) {
    const char *dot = strrchr(ip, '.');
    size_t index = 0;
    for (const char *digit = dot != NULL ? dot + 1 : ""; *digit != '\0'; digit++) {
        index = 10 * index + (size_t)(*digit - '0');
    }
    return strcmp(world->machines[index].ip, ip) == 0 ? &world->machines[index] : NULL;
}

struct machine *machine_of(struct world *world, const struct gossip_node *node) {
    for (size_t index = 0; node != NULL && index < world->machine_count; index++) {
        if (strcmp(world->machines[index].id, node->id) == 0) {
            return &world->machines[index];
        }
    }
    return NULL;
}
