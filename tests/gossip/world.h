// The parts of a simulation: its clock and agenda, the machines, and the wires between them.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/random.h"
#include "net/gossip/admin.h"
#include "net/gossip/network.h"
#include "net/process/link.h"
#include "tests/gossip/simulation.h"

enum {
    MACHINE_PORT = 6379
};

// One node's host, which outlives its crashes.
struct machine {
    struct world *world;
    size_t index;
    char id[NODE_ID_LENGTH + 1];
    char ip[NODE_IP_SIZE];
    int64_t clock_error;
    struct gossip *gossip; // NULL while it is down
    int64_t wake_time;     // until then it is stopped, or stays down
    unsigned side;         // of the partition
    struct link sockets;

    struct buffer saved;
    struct buffer saved_before;
    uint64_t saved_epoch;
    uint64_t saved_vote;
    bool has_saved; // in the step that is running

    // As much of replication as the protocol looks at.
    bool is_replica;
    char primary_ip[NODE_IP_SIZE];
    uint64_t offset;
    int64_t primary_time;
    bool has_copy;
    bool has_lost_data;
    bool has_paused_writes;

    uint64_t asked_epoch; // of its last request for votes
    uint64_t voted_epoch;
    bool crashes_after_vote;
};

// The one slot that the operator is moving.
struct reshard {
    unsigned stage; // 0 if there is none
    unsigned slot;
    struct machine *source;
    struct machine *target;
};

struct world {
    struct simulation_plan plan;
    struct simulation_totals *totals;
    struct simulation_result result;
    struct random random;
    int64_t now;
    struct buffer agenda; // a heap of appointments
    uint64_t appointment_count;

    struct gossip_settings settings;
    struct machine *machines;
    size_t machine_count;
    struct link wires;
    int64_t longest_delay;
    bool is_one_way; // then the partition lets side 0 be heard
    int64_t heal_time;

    bool has_faults;
    bool has_had_faults;
    bool allows_bumps;
    bool has_moved_a_machine;
    struct reshard reshard;
    struct buffer tenures; // see checks.c
};

static inline int64_t world_below(struct world *world, int64_t bound) {
    return (int64_t)random_below(&world->random, (uint64_t)bound);
}

static inline bool world_chance(struct world *world, int percent) {
    return world_below(world, 100) < percent;
}

static inline struct machine *world_any_machine(struct world *world) {
    return &world->machines[random_below(&world->random, world->machine_count)];
}

static inline bool machine_is_running(const struct machine *machine) {
    return machine->gossip != NULL && machine->wake_time <= machine->world->now;
}

static inline bool machine_reaches(const struct machine *from, const struct machine *to) {
    const struct world *world = from->world;
    return world->now >= world->heal_time || from->side == to->side ||
           (world->is_one_way && from->side == 0);
}

// agenda.c
typedef void appointment_function(void *subject);
void agenda_add(struct world *world, int64_t delay, appointment_function *run, void *subject);
// It stops early once a check has failed.
void agenda_run(struct world *world, int64_t duration);

// machine.c
void machine_init(struct machine *machine, struct world *world, size_t index);
void machine_release(struct machine *machine);
// It restarts after `downtime`. A power cut also loses what it had sent, and closes no socket.
void machine_crash(struct machine *machine, bool is_power_cut, int64_t downtime);
// Either may return NULL.
struct machine *machine_at(struct world *world, const char *ip);
struct machine *machine_of(struct world *world, const struct gossip_node *node);

// wires.c
struct gossip_network wires_network(struct machine *machine);
void wires_unplug(struct machine *machine, bool is_power_cut);
// Breaks about `percent` of its connections.
void wires_reset(struct machine *machine, int percent);
void wires_release(struct world *world);

// faults.c
void faults_begin(struct world *world);
void faults_end(struct world *world);

// operator.c
void operator_form_cluster(struct world *world);
void operator_assign_replicas(struct world *world);
void operator_begin_reshard(struct world *world);
// What `redis-cli --cluster fix` does about interrupted moves.
void operator_close_slots(struct world *world);
void operator_cover_slots(struct world *world);

// checks.c
void checks_fail(struct world *world, enum check check, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
// As a message or an event leaves; `message` is empty for an event.
void checks_output(struct machine *machine, struct slice message);
void checks_after_step(struct machine *machine);
// What the running nodes do not agree on, or NULL. The text is good until the next call.
const char *checks_find_disagreement(struct world *world);
