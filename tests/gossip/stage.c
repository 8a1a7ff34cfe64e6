#include "tests/gossip/stage.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "tests/gossip/durable_text.h"

enum {
    SHARDS = 3,
    SMALL_SHARE = STAGE_SMALL_SLOTS / SHARDS,
};

struct part {
    char primary;   // 0 for a primary
    uint64_t epoch; // 0 for a stranger
    unsigned first_slot;
    unsigned last_slot;
};

static struct part part_of(char letter, bool is_small) {
    static const unsigned borders[SHARDS + 1] = {0, 5461, 10923, SLOT_COUNT};
    if (letter - 'a' >= STAGE_MEMBERS) {
        return (struct part){.first_slot = 1, .last_slot = 0};
    }
    char primary = "\0\0\0aab"[letter - 'a'];
    unsigned shard = (unsigned)((primary != 0 ? primary : letter) - 'a');
    return (struct part){primary, shard + 1, is_small ? shard * SMALL_SHARE : borders[shard],
                         (is_small ? (shard + 1) * SMALL_SHARE : borders[shard + 1]) - 1};
}

struct slice stage_id(char letter) {
    static char ids[STAGE_NODES][NODE_ID_LENGTH + 1];
    return slice_of(memset(ids[letter - 'a'], letter, NODE_ID_LENGTH), NODE_ID_LENGTH);
}

static struct node_address address_of(char letter) {
    struct node_address address = {.port = STAGE_PORT, .bus_port = STAGE_PORT + BUS_PORT_DISTANCE};
    (void)snprintf(address.ip, sizeof address.ip, "10.0.0.%d", letter - 'a' + 1);
    return address;
}

struct puppet *stage_puppet(struct stage *stage, char letter) {
    return &stage->puppets[letter - 'a'];
}

const struct gossip_node *stage_node(const struct stage *stage, char letter) {
    return gossip_find(stage->gossip, stage_id(letter));
}

void stage_claim(struct claim *claim, uint64_t epoch, unsigned first_slot, unsigned last_slot) {
    *claim = (struct claim){.epoch = epoch};
    for (unsigned slot = first_slot; slot <= last_slot; slot++) {
        slot_set_add(&claim->slots, slot);
    }
}

static struct gossip_facts read_facts(void *context) {
    return ((const struct stage *)context)->facts;
}

static void save(void *context, struct slice text) {
    struct stage *stage = context;
    stage->saved.length = 0;
    buffer_append(&stage->saved, text);
    stage->save_count++;
}

static void notify(void *context, const struct gossip_event *event) {
    struct stage *stage = context;
    assert(durable_text_matches(stage->gossip, buffer_slice(&stage->saved)));
    stage->events[event->kind]++;
    if (event->kind != GOSSIP_ROUTES_CHANGED) {
        buffer_append_byte(&stage->story, "FPE[]L-MS"[event->kind]);
    }
    if (event->kind == GOSSIP_FOLLOW) {
        stage->followed = event->address;
    } else if (event->kind == GOSSIP_SLOTS_LOST) {
        stage->lost = *event->slots;
    } else if (event->kind == GOSSIP_PUBLISHED || event->kind == GOSSIP_SHARD_PUBLISHED) {
        buffer_append(&stage->published, event->channel);
        buffer_append_byte(&stage->published, '=');
        buffer_append(&stage->published, event->message);
    }
}

// NULL if there is no room, and then the link leads nowhere.
static struct stage_link *keep_link(struct stage *stage, struct gossip_link *link,
                                    struct puppet *puppet) {
    for (struct stage_link *kept = stage->links; kept < stage->links + STAGE_MAX_LINKS; kept++) {
        if (kept->link == NULL) {
            *kept = (struct stage_link){.link = link, .puppet = puppet};
            return kept;
        }
    }
    return NULL;
}

static void dial(void *context, struct gossip_link *link, const struct node_address *address) {
    struct stage *stage = context;
    struct puppet *puppet = NULL;
    for (size_t index = 0; index < STAGE_NODES; index++) {
        if (strcmp(address_of((char)('a' + index)).ip, address->ip) == 0) {
            puppet = &stage->puppets[index];
        }
    }
    link->connection = keep_link(stage, link, puppet);
}

static void send_message(void *context, struct gossip_link *link, struct slice bytes) {
    struct stage *stage = context;
    struct stage_link *kept = link->connection;
    struct message message;
    bool is_sound = wire_decode(bytes, &message);
    assert(is_sound && durable_text_matches(stage->gossip, buffer_slice(&stage->saved)));
    if (kept != NULL && kept->puppet != NULL) {
        kept->puppet->heard[message.type]++;
        kept->puppet->last[message.type].length = 0;
        buffer_append(&kept->puppet->last[message.type], bytes);
        kept->is_pinged |= message.type == MESSAGE_PING || message.type == MESSAGE_MEET;
    }
}

static void close_link(void *context, struct gossip_link *link) {
    struct stage *stage = context;
    for (size_t index = 0; index < STAGE_NODES; index++) {
        if (stage->puppets[index].accepted == link) {
            stage->puppets[index].accepted = NULL;
        }
    }
    if (link->connection != NULL) {
        *(struct stage_link *)link->connection = (struct stage_link){0};
    }
}

static void stop(struct stage *stage) {
    for (size_t index = 0; index < STAGE_NODES; index++) {
        struct gossip_link *link = stage->puppets[index].accepted;
        if (link != NULL && link->node == NULL) {
            close_link(stage, link);
            gossip_link_abandon(link);
        }
    }
    if (stage->gossip != NULL) {
        gossip_destroy(stage->gossip);
    }
}

bool stage_restart(struct stage *stage, struct error *error) {
    stop(stage);
    struct gossip_setup setup = {
        .settings = stage->settings,
        .host = {stage, read_facts, .notify = notify},
        .network = {stage, dial, send_message, close_link},
        .disk = {stage, save},
        .seed = 1 + stage->save_count,
        .saved = buffer_slice(&stage->saved),
    };
    stage->gossip = gossip_create(&setup, error);
    return stage->gossip != NULL;
}

static void cast(struct message *message, char letter, bool is_small) {
    struct part part = part_of(letter, is_small);
    memcpy(message->sender, stage_id(letter).data, NODE_ID_LENGTH);
    if (part.primary != 0) {
        memcpy(message->primary, stage_id(part.primary).data, NODE_ID_LENGTH);
    }
    message->address = address_of(letter);
    message->address.ip[0] = '\0';
    message->flags = NODE_MYSELF | (part.primary != 0 ? NODE_REPLICA : NODE_PRIMARY);
    message->current_epoch = 3;
    message->is_up = true;
    stage_claim(&message->claim, part.epoch, part.first_slot, part.last_slot);
}

static void write_file(struct buffer *text, char myself, bool is_small) {
    for (size_t index = 0; index < STAGE_MEMBERS; index++) {
        char letter = (char)('a' + index);
        struct part part = part_of(letter, is_small);
        bool is_replica = part.primary != 0;
        buffer_printf(text, "%s %s:7000@17000 %s%s %s 0 0 %" PRIu64 " connected",
                      stage_id(letter).data, address_of(letter).ip,
                      letter == myself ? "myself," : "", is_replica ? "slave" : "master",
                      is_replica ? stage_id(part.primary).data : "-", part.epoch);
        if (!is_replica) {
            buffer_printf(text, " %u-%u", part.first_slot, part.last_slot);
        }
        buffer_append_byte(text, '\n');
    }
    buffer_append(text, SLICE("vars currentEpoch 3 lastVoteEpoch 0\n"));
}

static struct stage *create(char myself, bool is_small) {
    struct stage *stage = memory_allocate_zeroed(1, sizeof *stage);
    stage->settings = (struct gossip_settings){
        .node_timeout = STAGE_TIMEOUT,
        .replica_validity_factor = 10,
        .replica_ping_period = 10 * 1000,
        .migration_barrier = 1,
        .allow_replica_migration = true,
        .require_full_coverage = !is_small,
        .announced = {.port = STAGE_PORT, .bus_port = STAGE_PORT + BUS_PORT_DISTANCE},
    };
    stage->facts = (struct gossip_facts){.steady_time = 5, .unix_time = INT64_C(1700000000000)};
    for (size_t index = 0; index < STAGE_NODES; index++) {
        cast(&stage->puppets[index].next, (char)('a' + index), is_small);
    }
    if (myself - 'a' < STAGE_MEMBERS) {
        write_file(&stage->saved, myself, is_small);
    }
    struct error error;
    bool ok = stage_restart(stage, &error);
    assert(ok);
    return stage;
}

struct stage *stage_create(char myself) {
    return create(myself, false);
}

struct stage *stage_create_small(char myself) {
    return create(myself, true);
}

struct stage *stage_create_running(char myself) {
    struct stage *stage = stage_create(myself);
    stage_wait(stage, 2 * GOSSIP_TICK_MILLISECONDS);
    memset(stage->events, 0, sizeof stage->events);
    for (size_t index = 0; index < STAGE_NODES; index++) {
        memset(stage->puppets[index].heard, 0, sizeof stage->puppets[index].heard);
    }
    return stage;
}

void stage_destroy(struct stage *stage) {
    stop(stage);
    for (size_t index = 0; index < STAGE_NODES; index++) {
        for (size_t type = 0; type < MESSAGE_TYPES; type++) {
            buffer_release(&stage->puppets[index].last[type]);
        }
    }
    buffer_release(&stage->saved);
    buffer_release(&stage->story);
    buffer_release(&stage->published);
    memory_free(stage);
}

static void speak(struct stage *stage, struct puppet *puppet, struct gossip_link *link,
                  enum message_type type) {
    struct buffer bytes = {0};
    puppet->next.type = type;
    wire_encode(&puppet->next, &bytes);
    puppet->next.rumors = SLICE("");
    gossip_receive(stage->gossip, link, buffer_slice(&bytes));
    buffer_release(&bytes);
}

static void attend(struct stage *stage, struct stage_link *kept) {
    if (kept->link != NULL && kept->puppet != NULL && !kept->link->is_established) {
        gossip_link_established(stage->gossip, kept->link);
    }
    if (kept->link != NULL && kept->puppet != NULL && kept->is_pinged && !kept->puppet->is_silent) {
        kept->is_pinged = false;
        speak(stage, kept->puppet, kept->link, MESSAGE_PONG);
    }
}

void stage_wait(struct stage *stage, int64_t duration) {
    for (; duration > 0; duration -= GOSSIP_TICK_MILLISECONDS) {
        stage->facts.steady_time += GOSSIP_TICK_MILLISECONDS;
        stage->facts.unix_time += GOSSIP_TICK_MILLISECONDS;
        gossip_tick(stage->gossip);
        for (size_t index = 0; index < STAGE_MAX_LINKS; index++) {
            attend(stage, &stage->links[index]);
        }
    }
}

static struct gossip_link *connect_puppet(struct stage *stage, char letter) {
    struct puppet *puppet = stage_puppet(stage, letter);
    if (puppet->accepted == NULL) {
        puppet->accepted =
            gossip_link_accept(stage->gossip, NULL, address_of(letter).ip, "10.0.0.100");
        puppet->accepted->connection = keep_link(stage, puppet->accepted, puppet);
    }
    return puppet->accepted;
}

void stage_say(struct stage *stage, char letter, enum message_type type) {
    speak(stage, stage_puppet(stage, letter), connect_puppet(stage, letter), type);
}

void stage_send(struct stage *stage, char letter, struct slice bytes, bool is_answer) {
    const struct gossip_node *node = stage_node(stage, letter);
    bool has_link = is_answer && node != NULL && node->dialed != NULL;
    gossip_receive(stage->gossip, has_link ? node->dialed : connect_puppet(stage, letter), bytes);
}

void stage_spread(struct stage *stage, char letter, char subject, unsigned flags) {
    struct rumor rumor = {.flags = flags, .address = address_of(subject)};
    struct buffer rumors = {0};
    memcpy(rumor.id, stage_id(subject).data, NODE_ID_LENGTH);
    wire_add_rumor(&rumors, &rumor);
    stage_puppet(stage, letter)->next.rumors = buffer_slice(&rumors);
    stage_say(stage, letter, MESSAGE_PING);
    buffer_release(&rumors);
}

const struct message *stage_last(struct stage *stage, char letter, enum message_type type) {
    static struct message message;
    bool ok = wire_decode(buffer_slice(&stage_puppet(stage, letter)->last[type]), &message);
    assert(ok);
    return &message;
}

static void check_node(const struct gossip *gossip, const struct gossip_node *node) {
    unsigned count = 0;
    for (size_t word = 0; word < SLOT_SET_WORDS; word++) {
        count += (unsigned)__builtin_popcountll(node->slots.words[word]);
        assert((node->disowned.words[word] & ~node->slots.words[word]) == 0);
    }
    assert(count == node->slot_count);
    assert(count == 0 || gossip_owner(gossip, slot_set_next(&node->slots, 0)) == node);
    assert(gossip_find(gossip, slice_of_text(node->id)) == node);
    assert(node->primary == NULL || (node->primary != node && node_is(node, NODE_REPLICA)));
    assert(node->dialed == NULL || node->dialed->node == node);
    assert(node->accepted == NULL || node->accepted->node == node);
    for (size_t index = 0; index < node->replica_count; index++) {
        assert(node->replicas[index]->primary == node);
    }
}

void stage_check(const struct stage *stage) {
    assert(durable_text_matches(stage->gossip, buffer_slice(&stage->saved)));
    for (size_t index = 0; index < gossip_node_count(stage->gossip); index++) {
        check_node(stage->gossip, gossip_node_at(stage->gossip, index));
    }
}
