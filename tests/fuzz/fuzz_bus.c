// The cluster's protocol. The first byte says which node of the stage this is, and the rest is a
// play: a series of things that peers say, that an operator does, and time.
#include "engine/base/random.h"
#include "tests/fuzz/target.h"
#include "tests/gossip/stage.h"

enum {
    MOST_ACTS = 20,
};

static char take_letter(struct slice *input) {
    return (char)('a' + input_take_byte(input) % STAGE_NODES);
}

static unsigned take_slot(struct slice *input) {
    return input_take_byte(input) % (STAGE_SMALL_SLOTS + 2);
}

static uint64_t take_epoch(struct slice *input) {
    unsigned byte = input_take_byte(input);
    return byte < 250 ? byte % 16 : UINT64_MAX - (255 - byte);
}

static void change_claim(struct claim *claim, struct slice *input) {
    uint64_t epoch = take_epoch(input);
    unsigned first = take_slot(input);
    stage_claim(claim, epoch, first, take_slot(input));
}

static void change_puppet(struct stage *stage, struct slice *input) {
    struct puppet *puppet = stage_puppet(stage, take_letter(input));
    struct message *next = &puppet->next;
    unsigned marks = input_take_byte(input);
    puppet->is_silent = (marks & 1) != 0;
    next->is_paused = (marks & 2) != 0;
    next->is_forced = (marks & 4) != 0;
    next->current_epoch = take_epoch(input);
    memcpy(next->subject, stage_id(take_letter(input)).data, NODE_ID_LENGTH);
    memcpy((marks & 8) != 0 ? next->sender : next->primary, stage_id(take_letter(input)).data,
           NODE_ID_LENGTH);
    if ((marks & 16) != 0) {
        next->primary[0] = '\0';
    }
    if ((marks & 32) != 0) {
        change_claim((marks & 64) != 0 ? &next->subject_claim : &next->claim, input);
    }
}

// A sound message, with one byte changed.
static void say_garbled(struct stage *stage, struct slice *input) {
    char letter = take_letter(input);
    struct message *next = &stage_puppet(stage, letter)->next;
    struct buffer bytes = {0};
    next->type = (enum message_type)(input_take_byte(input) % MESSAGE_TYPES);
    struct rumor rumor = {.flags = NODE_PRIMARY, .address = {"10.0.0.8", STAGE_PORT, 0, 1}};
    struct buffer rumors = {0};
    memcpy(rumor.id, stage_id(take_letter(input)).data, NODE_ID_LENGTH);
    wire_add_rumor(&rumors, &rumor);
    next->rumors = buffer_slice(&rumors);
    wire_encode(next, &bytes);
    next->rumors = SLICE("");
    buffer_release(&rumors);
    unsigned place = input_take_byte(input);
    bytes.data[place < 80 ? place : bytes.length - (256 - place)] = (char)input_take_byte(input);
    stage_send(stage, letter, buffer_slice(&bytes), place % 2 == 0);
    buffer_release(&bytes);
}

static void administer(struct stage *stage, struct slice *input) {
    struct gossip *gossip = stage->gossip;
    unsigned choice = input_take_byte(input);
    struct slice id = stage_id(take_letter(input));
    unsigned slot = take_slot(input);
    bool option = choice >= 128;
    struct slot_set slots = {0};
    struct error refusal;
    switch (choice % 10) {
    case 0:
        gossip_forget(gossip, id, &refusal);
        break;
    case 1:
        gossip_replicate(gossip, id, option, &refusal);
        break;
    case 2:
        gossip_failover(gossip, (enum failover_form)(slot % 3), &refusal);
        break;
    case 3:
        gossip_reset(gossip, option, false, &refusal);
        break;
    case 4:
        (option ? gossip_set_slot_migrating : gossip_set_slot_importing)(gossip, slot, id,
                                                                         &refusal);
        break;
    case 5:
        gossip_set_slot_owner(gossip, slot, id, option, &refusal);
        break;
    case 6:
        gossip_choose_slot(gossip, &slots, slot, option, &refusal);
        (option ? gossip_add_slots : gossip_delete_slots)(gossip, &slots);
        break;
    case 7:
        gossip_meet(gossip, option ? SLICE("10.0.0.2") : SLICE("10.0.0.7"), STAGE_PORT, 1 + slot);
        break;
    case 8:
        gossip_publish(gossip, id, id, option);
        break;
    default:
        slot_set_add(&slots, slot);
        gossip_account_for_keys(gossip, &slots);
    }
}

static void act(struct stage *stage, struct slice *input) {
    unsigned choice = input_take_byte(input);
    char letter = take_letter(input);
    struct error error;
    if (choice % 8 < 2) {
        stage_say(stage, letter, (enum message_type)(choice / 8 % MESSAGE_TYPES));
    } else if (choice % 8 == 2) {
        change_puppet(stage, input);
    } else if (choice % 8 == 3) {
        char subject = take_letter(input);
        stage_spread(stage, letter, subject, input_take_byte(input) * (1 + choice / 8));
    } else if (choice % 8 == 4) {
        say_garbled(stage, input);
    } else if (choice % 8 == 5) {
        administer(stage, input);
    } else if (choice == 0xff) {
        REQUIRE_OK(stage_restart(stage, &error), error);
    } else {
        stage->facts.may_not_stand = letter == 'b';
        stage->facts.has_lost_data = letter == 'c';
        stage->facts.steady_time += choice / 8 * 200;
        stage_wait(stage, GOSSIP_TICK_MILLISECONDS);
    }
}

static void run(struct slice input) {
    unsigned options = input_take_byte(&input);
    struct stage *stage = stage_create_small((char)('a' + options % (STAGE_MEMBERS + 1)));
    struct error error;
    stage_wait(stage, GOSSIP_TICK_MILLISECONDS);
    for (int count = 0; input.length > 0 && count < MOST_ACTS; count++) {
        act(stage, &input);
    }
    stage_check(stage);
    REQUIRE_OK(stage_restart(stage, &error), error); // nothing that peers say may spoil the file
    stage_destroy(stage);
}

static void seed(const struct seed_sink *sink) {
    struct random random = {1};
    for (int myself = 0; myself <= STAGE_MEMBERS; myself++) {
        char play[48] = {(char)myself};
        for (size_t index = 1; index < sizeof play; index++) {
            play[index] = (char)random_next(&random);
        }
        seed_add(sink, slice_of(play, sizeof play));
    }
}

const struct fuzz_target bus_target = {.name = "bus", .run = run, .seed = seed};
