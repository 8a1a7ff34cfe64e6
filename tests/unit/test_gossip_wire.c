// The bytes of the bus's messages. The integration tests check them against Redis itself.
#include "engine/base/byte_order.h"
#include "tests/unit/gossip_play.h"

static struct buffer encode(struct stage *stage, enum message_type type) {
    struct message *message = next_of(stage, 'f');
    struct rumor rumor = {.flags = NODE_FAILED, .pong_time = 7, .address = {"::1", 1, 2, 3}};
    struct buffer rumors = {0};
    struct buffer bytes = {0};
    memcpy(rumor.id, stage_id('c').data, NODE_ID_LENGTH);
    wire_add_rumor(&rumors, &rumor);
    message->type = type;
    message->rumors = buffer_slice(&rumors);
    memcpy(message->hostname, "f.org.eu", sizeof "f.org.eu");
    memcpy(message->subject, stage_id('c').data, NODE_ID_LENGTH);
    message->channel = SLICE("news");
    message->payload = SLICE("a\0b");
    wire_encode(message, &bytes);
    message->rumors = SLICE("");
    buffer_release(&rumors);
    return bytes;
}

// From a copy of exactly this length, whose header says so.
static bool decodes_at_length(struct buffer *bytes, size_t length) {
    struct message message;
    char *copy = memory_allocate_zeroed(1, length);
    memcpy(copy, bytes->data, size_min(length, bytes->length));
    store_big(copy + 4, 4, length);
    bool ok = wire_decode(slice_of(copy, length), &message);
    memory_free(copy);
    return ok;
}

static void fields_lie_where_redis_has_them(void **state) {
    struct buffer bytes = encode(starting(state, 'a'), MESSAGE_PONG);
    assert_int_equal(bytes.length, 2256 + 104 + 8 + 16);
    assert_memory_equal(bytes.data, "RCmb\0\0\x09\x50\0\1\x1b\x58\0\1\0\1", 16);
    assert_memory_equal(bytes.data + 16, "\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\2", 16);
    assert_memory_equal(bytes.data + 80 + 5461 / 8 - 1, "\0\xe0\xff", 3);
    assert_memory_equal(bytes.data + 2128, stage_id('b').data, NODE_ID_LENGTH);
    assert_memory_equal(bytes.data + 2248, "\x42\x68\0\x12\0\4\0\0", 8);
    assert_memory_equal(bytes.data + 2256 + 94, "\0\1\0\3\0\x08\0\2\0\0", 10);
    assert_memory_equal(bytes.data + 2360, "\0\0\0\x18\0\0\0\0f.org.eu\0", 17);
    buffer_release(&bytes);
}

static void only_the_exact_length_decodes(void **state) {
    struct stage *stage = starting(state, 'a');
    for (int type = 0; type < MESSAGE_TYPES; type++) {
        struct buffer bytes = encode(stage, (enum message_type)type);
        size_t right = bytes.length + (type == MESSAGE_MODULE ? 13 : 0);
        for (size_t length = WIRE_HEADER_SIZE - 2; length < right + 20; length++) {
            assert_int_equal(decodes_at_length(&bytes, length), length == right);
        }
        buffer_release(&bytes);
    }
}

static void a_field_that_lies_drops_the_message(void **state) {
    static const struct {
        enum message_type type;
        size_t place;
        size_t width;
        uint64_t value;
    } lies[] = {
        {MESSAGE_PING, 0, 1, 'r'},                      // signature
        {MESSAGE_PING, 8, 2, 2},                        // version
        {MESSAGE_VOTE, 12, 2, MESSAGE_TYPES},           // type
        {MESSAGE_PING, 14, 2, 0xffff},                  // rumors
        {MESSAGE_PING, 40, 1, '\n'},                    // sender
        {MESSAGE_PING, 2128, 1, ' '},                   // primary
        {MESSAGE_PING, 2168, 2, 0x310a},                // IP
        {MESSAGE_PING, 2214, 2, 2},                     // extensions
        {MESSAGE_PING, 2360, 4, 0},                     // an extension's length
        {MESSAGE_PING, 2360, 4, 23},                    // the same, not padded
        {MESSAGE_PING, 2360, 4, 0xfffffff8},            // the same, past the end
        {MESSAGE_PING, 2376, 8, UINT64_MAX},            // a host name without an end
        {MESSAGE_FAIL, 2256, 1, 0},                     // subject
        {MESSAGE_PUBLISH, 2256, 8, 0xffffffff00000008}, // lengths that add up if they wrap
    };
    struct stage *stage = starting(state, 'a');
    for (size_t index = 0; index < COUNT_OF(lies); index++) {
        struct buffer bytes = encode(stage, lies[index].type);
        assert_true(decodes_at_length(&bytes, bytes.length));
        store_big(bytes.data + lies[index].place, lies[index].width, lies[index].value);
        assert_false(decodes_at_length(&bytes, bytes.length));
        buffer_release(&bytes);
    }
}

static void what_is_unknown_or_unsound_inside_is_passed_over(void **state) {
    struct buffer bytes = encode(starting(state, 'a'), MESSAGE_PING);
    struct message message;
    struct rumor rumor;
    assert_true(wire_decode(buffer_slice(&bytes), &message));
    assert_string_equal(message.hostname, "f.org.eu");
    assert_true(wire_take_rumor(&message.rumors, &rumor));
    assert_string_equal(rumor.address.ip, "::1");

    memset(bytes.data + 2256 + 48, '1', NODE_IP_SIZE); // an IP without an end
    bytes.data[2368] = ',';
    assert_true(wire_decode(buffer_slice(&bytes), &message));
    assert_string_equal(message.hostname, "");
    assert_false(wire_take_rumor(&message.rumors, &rumor));

    bytes.data[2368] = 'f';
    bytes.data[2365] = 3; // the shard's id of Redis 7.2
    assert_true(wire_decode(buffer_slice(&bytes), &message));
    assert_string_equal(message.hostname, "");
    buffer_release(&bytes);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(fields_lie_where_redis_has_them),
        STAGE_TEST(only_the_exact_length_decodes),
        STAGE_TEST(a_field_that_lies_drops_the_message),
        STAGE_TEST(what_is_unknown_or_unsound_inside_is_passed_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
