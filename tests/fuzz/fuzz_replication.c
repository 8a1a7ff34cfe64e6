// All that a primary sends to a replica: the answers to its introduction, a framed RDB, and the
// stream of commands. The first byte says whether the replica has a position, and the size of the
// pieces in which the rest arrives.
#include "net/connection/request.h"
#include "net/replication/handshake.h"
#include "storage/redis/rdb_reader.h"
#include "tests/fuzz/rig.h"
#include "tests/fuzz/scratch.h"
#include "tests/fuzz/target.h"

struct reception {
    enum handshake_result result;
    bool has_whole_copy;
    bool has_mark;
    struct replication_position position;
    struct buffer copy;
    struct buffer stream;
};

static bool deliver(struct handshake *handshake, struct slice *input, size_t piece) {
    size_t length = size_min(piece, input->length);
    buffer_append(&handshake->input, slice_of(input->data, length));
    *input = slice_skip(*input, length);
    return length > 0;
}

static void receive_copy(struct reception *reception, struct handshake *handshake,
                         struct slice *input, size_t piece) {
    reception->has_mark = handshake->copy_length < 0;
    do {
        struct slice bytes = handshake_copy_bytes(handshake, &reception->has_whole_copy);
        REQUIRE(bytes.length <= handshake->input.length);
        buffer_append(&reception->copy, bytes);
        handshake_consume_copy(handshake, bytes.length);
    } while (!reception->has_whole_copy && deliver(handshake, input, piece));
    if (reception->has_whole_copy) {
        REQUIRE(reception->has_mark || handshake->copied == handshake->copy_length);
        handshake_end_copy(handshake);
    }
}

static struct reception receive(struct slice input, size_t piece, bool has_position) {
    static struct settings settings;
    struct reception reception = {.position = {.known = has_position, .offset = 7}};
    struct handshake handshake = {0};
    struct error error;
    settings_init(&settings);
    handshake_begin(&handshake, &settings, &reception.position);
    while (reception.result == HANDSHAKE_NEEDS_INPUT && deliver(&handshake, &input, piece)) {
        reception.result = handshake_advance(&handshake, &error);
    }
    if (reception.result == HANDSHAKE_COPY_BEGINS) {
        receive_copy(&reception, &handshake, &input, piece);
    }
    if (reception.result == HANDSHAKE_RESUMED || reception.has_whole_copy) {
        reception.position = handshake.position;
        REQUIRE(reception.position.known && reception.position.offset >= 0);
        buffer_append(&reception.stream, buffer_slice(&handshake.input));
        buffer_append(&reception.stream, input);
    }
    handshake_release(&handshake);
    return reception;
}

static void read_copy(struct slice copy) {
    struct path path = scratch_path("copy");
    struct error error;
    scratch_write(path.text, copy);
    struct rdb_reader *reader = rdb_reader_open(path.text, &error);
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    while (reader != NULL && item.kind != RDB_ITEM_END && rdb_reader_next(reader, &item, &error)) {
    }
    rdb_reader_close(reader);
}

// The rig requires that what the replica logs replays to the same data.
static void follow(struct slice stream) {
    struct request request = {0};
    rig_start(true);
    while (request_parse(&request, stream, (struct request_limits){INT32_MAX, true}) ==
           REQUEST_COMPLETE) {
        if (request.arguments.list.count > 0) {
            rig_run(request.arguments.list.count, request.arguments.list.items);
        }
        stream = slice_skip(stream, request.length);
    }
    request_release(&request);
    rig_finish();
}

static void release(struct reception *reception) {
    buffer_release(&reception->copy);
    buffer_release(&reception->stream);
}

static void run(struct slice input) {
    unsigned options = input_take_byte(&input);
    struct reception whole = receive(input, input.length, options & 1);
    struct reception pieces = receive(input, 1 + (options >> 1), options & 1);
    // A mark is looked for only at the end of what has arrived, as nothing follows it unasked.
    if (whole.result != HANDSHAKE_FAILED && pieces.result != HANDSHAKE_FAILED && !whole.has_mark) {
        REQUIRE(whole.result == pieces.result && whole.position.offset == pieces.position.offset);
        REQUIRE(slice_equal(buffer_slice(&whole.copy), buffer_slice(&pieces.copy)));
        REQUIRE(slice_equal(buffer_slice(&whole.stream), buffer_slice(&pieces.stream)));
    }
    if (pieces.has_whole_copy) {
        read_copy(buffer_slice(&pieces.copy));
    }
    follow(buffer_slice(&pieces.stream));
    release(&whole);
    release(&pieces);
}

#define ID "0123456789abcdef0123456789abcdef01234567"
#define GREETING "+OK\r\n+OK\r\n+OK\r\n"
#define COPY "REDIS0009\0\1k\1v\377\0\0\0\0\0\0\0\0"
#define STREAM                                                                                     \
    "*2\r\n$6\r\nSELECT\r\n$1\r\n1\r\n*1\r\n$5\r\nMULTI\r\n*3\r\n$5\r\nRPUSH\r\n$1\r\nk\r\n$"      \
    "1\r\nv\r\n"                                                                                   \
    "*1\r\n$4\r\nEXEC\r\n\n*3\r\n$9\r\nPEXPIREAT\r\n$1\r\nk\r\n$1\r\n9\r\n"

static void seed(const struct seed_sink *sink) {
    const struct slice seeds[] = {
        SLICE("\1" GREETING "+CONTINUE " ID "\r\n" STREAM),
        SLICE("\10" GREETING "\n+FULLRESYNC " ID " 100\r\n\n$23\r\n" COPY STREAM),
        SLICE("\0" GREETING "+FULLRESYNC " ID " 0\r\n$EOF:" ID "\r\n" COPY ID STREAM),
    };
    for (size_t index = 0; index < COUNT_OF(seeds); index++) {
        struct reception reception = receive(slice_skip(seeds[index], 1), 1, true);
        REQUIRE(slice_equal(buffer_slice(&reception.stream), SLICE(STREAM)));
        release(&reception);
        seed_add(sink, seeds[index]);
    }
}

const struct fuzz_target replication_target = {.name = "replication", .run = run, .seed = seed};
