// Connections that behave as TCP's do: each direction keeps its order, and what cannot pass waits.
#include "engine/base/memory.h"
#include "net/gossip/wire.h"
#include "tests/gossip/world.h"

enum {
    RETRY_MILLISECONDS = 200
};

enum packet_kind {
    PACKET_OPEN,
    PACKET_ACCEPT,
    PACKET_MESSAGE,
    PACKET_CLOSE,
};

struct packet {
    struct link order;
    enum packet_kind kind;
    int64_t arrival_time;
    size_t length;
    char bytes[];
};

struct socket_end {
    struct wire *wire;
    struct socket_end *peer;
    struct machine *machine;
    struct link membership;   // in its machine's sockets, while it has a link
    struct gossip_link *link; // NULL before it is accepted, and after it is closed
    struct link arriving;
    bool has_appointment;
};

struct wire {
    struct link membership;
    struct socket_end ends[2]; // the first has dialed
};

static struct packet *packet_at(struct link *link) {
    return LINK_OWNER(link, struct packet, order);
}

static void drop_packets(struct socket_end *end) {
    for (struct link *link; (link = link_pop(&end->arriving)) != NULL;) {
        memory_free(packet_at(link));
    }
}

static void free_wire(struct wire *wire) {
    drop_packets(&wire->ends[0]);
    drop_packets(&wire->ends[1]);
    link_remove(&wire->membership);
    memory_free(wire);
}

static bool is_idle(const struct socket_end *end) {
    return end->link == NULL && !end->has_appointment;
}

static void arrive(void *subject);

static struct packet *transmit(struct socket_end *to, enum packet_kind kind, struct slice bytes) {
    struct world *world = to->machine->world;
    struct packet *packet = memory_allocate(sizeof *packet + bytes.length);
    int64_t delay = world_below(world, world_chance(world, 80) ? 3 : world->longest_delay);
    *packet = (struct packet){.kind = kind, world->now + delay, bytes.length};
    memcpy(packet->bytes, bytes.data, bytes.length);
    link_append(&to->arriving, &packet->order);
    if (!to->has_appointment) {
        to->has_appointment = true;
        agenda_add(world, delay, arrive, to);
    }
    return packet;
}

static void plug(struct socket_end *end, struct gossip_link *link) {
    end->link = link;
    link_append(&end->machine->sockets, &end->membership);
}

static void take_packet(struct socket_end *end, const struct packet *packet) {
    struct machine *machine = end->machine;
    if (packet->kind == PACKET_OPEN && machine->gossip != NULL) {
        plug(end, gossip_link_accept(machine->gossip, end, end->peer->machine->ip, machine->ip));
        transmit(end->peer, PACKET_ACCEPT, SLICE(""));
    } else if (end->link == NULL) {
        if (packet->kind != PACKET_CLOSE && end->peer->link != NULL) {
            transmit(end->peer, PACKET_CLOSE, SLICE(""));
        }
        return;
    } else if (packet->kind == PACKET_ACCEPT) {
        gossip_link_established(machine->gossip, end->link);
    } else if (packet->kind == PACKET_MESSAGE) {
        machine->world->totals->messages++;
        gossip_receive(machine->gossip, end->link, slice_of(packet->bytes, packet->length));
    } else {
        gossip_link_lost(machine->gossip, end->link);
    }
    checks_after_step(machine);
}

static bool must_wait(const struct socket_end *end, const struct packet *packet) {
    const struct machine *machine = end->machine;
    return !machine_reaches(end->peer->machine, machine) ||
           (machine->gossip != NULL && !machine_is_running(machine)) ||
           (packet->kind == PACKET_OPEN && !machine_reaches(machine, end->peer->machine));
}

static void arrive(void *subject) {
    struct socket_end *end = subject;
    struct world *world = end->machine->world;
    while (!link_is_empty(&end->arriving)) {
        struct packet *packet = packet_at(end->arriving.next);
        if (packet->arrival_time > world->now) {
            agenda_add(world, packet->arrival_time - world->now, arrive, end);
            return;
        }
        if (must_wait(end, packet)) {
            agenda_add(world, 1 + world_below(world, 2 * RETRY_MILLISECONDS), arrive, end);
            return;
        }
        link_remove(&packet->order);
        take_packet(end, packet);
        memory_free(packet);
    }
    end->has_appointment = false;
    if (is_idle(end) && is_idle(end->peer)) {
        free_wire(end->wire);
    }
}

static void dial(void *context, struct gossip_link *link, const struct node_address *address) {
    struct machine *machine = context;
    struct machine *target = machine_at(machine->world, address->ip);
    struct wire *wire = memory_allocate_zeroed(1, sizeof *wire);
    link_append(&machine->world->wires, &wire->membership);
    wire->ends[0] = (struct socket_end){wire, &wire->ends[1], .machine = machine};
    wire->ends[1] =
        (struct socket_end){wire, &wire->ends[0], .machine = target != NULL ? target : machine};
    link_init(&wire->ends[0].arriving);
    link_init(&wire->ends[1].arriving);
    link->connection = &wire->ends[0];
    plug(&wire->ends[0], link);
    transmit(&wire->ends[target != NULL], target != NULL ? PACKET_OPEN : PACKET_CLOSE, SLICE(""));
}

static void hide_epochs(struct packet *packet) {
    struct message message;
    struct buffer bytes = {0};
    if (wire_decode(slice_of(packet->bytes, packet->length), &message)) {
        message.claim.epoch = message.subject_claim.epoch = 0;
        wire_encode(&message, &bytes);
        memcpy(packet->bytes, bytes.data, packet->length);
    }
    buffer_release(&bytes);
}

static void send_message(void *context, struct gossip_link *link, struct slice message) {
    struct machine *machine = context;
    struct socket_end *end = link->connection;
    checks_output(machine, message);
    struct packet *packet = transmit(end->peer, PACKET_MESSAGE, message);
    if (machine->world->plan.sabotage == SABOTAGE_HIDE_EPOCHS && machine->world->has_had_faults) {
        hide_epochs(packet);
    }
}

static void unplug(struct socket_end *end, bool is_silent) {
    if (is_silent || !end->link->is_established) {
        drop_packets(end->peer);
    }
    if (!is_silent) {
        transmit(end->peer, PACKET_CLOSE, SLICE(""));
    }
    end->link->connection = NULL;
    end->link = NULL;
    link_remove(&end->membership);
    if (is_idle(end) && is_idle(end->peer)) {
        free_wire(end->wire);
    }
}

static void close_link(void *context, struct gossip_link *link) {
    if (link->connection != NULL) {
        unplug(link->connection, false);
    }
}

struct gossip_network wires_network(struct machine *machine) {
    return (struct gossip_network){machine, dial, send_message, close_link};
}

void wires_unplug(struct machine *machine, bool is_power_cut) {
    while (!link_is_empty(&machine->sockets)) {
        struct socket_end *end = LINK_OWNER(machine->sockets.next, struct socket_end, membership);
        struct gossip_link *link = end->link;
        unplug(end, is_power_cut);
        if (link->node == NULL) {
            gossip_link_abandon(link);
        }
    }
}

void wires_reset(struct machine *machine, int percent) {
    LINK_EACH(link, &machine->sockets) {
        struct socket_end *end = LINK_OWNER(link, struct socket_end, membership);
        if (world_chance(machine->world, percent)) {
            drop_packets(end->peer);
            gossip_link_lost(machine->gossip, end->link);
        }
    }
}

void wires_release(struct world *world) {
    LINK_EACH(link, &world->wires) {
        free_wire(LINK_OWNER(link, struct wire, membership));
    }
}
