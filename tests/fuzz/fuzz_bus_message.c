// One message of the cluster bus. Its length is put right, as the reader of the socket cuts by it.
#include "engine/base/byte_order.h"
#include "tests/fuzz/target.h"
#include "tests/gossip/stage.h"

enum {
    AT_LENGTH = 4
};

// What has been decoded must encode to something that decodes again, to the same bytes.
static void check_round_trip(struct message *message) {
    struct buffer rumors = {0};
    struct buffer first = {0};
    struct buffer second = {0};
    for (struct rumor rumor; wire_take_rumor(&message->rumors, &rumor);) {
        wire_add_rumor(&rumors, &rumor);
    }
    message->rumors = buffer_slice(&rumors);
    wire_encode(message, &first);
    REQUIRE(wire_decode(buffer_slice(&first), message));
    wire_encode(message, &second);
    REQUIRE(slice_equal(buffer_slice(&first), buffer_slice(&second)));
    buffer_release(&rumors);
    buffer_release(&first);
    buffer_release(&second);
}

static void run(struct slice input) {
    struct message message = {.rumors = SLICE("")};
    struct buffer copy = {0};
    buffer_append(&copy, input);
    if (input.length >= WIRE_PREFIX_SIZE) {
        store_big(copy.data + AT_LENGTH, 4, input.length);
    }
    // A new buffer has no spare room, so the sanitizer sees any read past its end.
    if (wire_decode(buffer_slice(&copy), &message) && message.type != MESSAGE_MODULE) {
        check_round_trip(&message);
    }
    buffer_release(&copy);
}

static void seed(const struct seed_sink *sink) {
    struct stage *stage = stage_create_small('a');
    struct message *message = &stage_puppet(stage, 'b')->next;
    struct rumor rumor = {.flags = NODE_PRIMARY, .address = {"10.0.0.7", 1, 2, 3}};
    struct buffer rumors = {0};
    memcpy(rumor.id, stage_id('g').data, NODE_ID_LENGTH);
    wire_add_rumor(&rumors, &rumor);
    message->rumors = buffer_slice(&rumors);
    memcpy(message->hostname, "b.example", sizeof "b.example");
    memcpy(message->subject, stage_id('c').data, NODE_ID_LENGTH);
    message->channel = message->payload = SLICE("news");
    for (int type = 0; type < MESSAGE_TYPES; type++) {
        struct buffer bytes = {0};
        message->type = (enum message_type)type;
        wire_encode(message, &bytes);
        seed_add(sink, buffer_slice(&bytes));
        buffer_release(&bytes);
    }
    buffer_release(&rumors);
    stage_destroy(stage);
}

const struct fuzz_target bus_message_target = {.name = "bus_message", .run = run, .seed = seed};
