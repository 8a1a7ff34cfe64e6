// Streams that no server would write, and the conversion for RDB 9.
#include "tests/unit/unit.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_parser.h"
#include "engine/codec/rdb_stream_writer.h"
#include "engine/codec/rdb_value.h"

// The sound stream of `describe`, piece by piece.
enum {
    NODES,
    FIRST_NODE,
    SECOND_NODE,
    SUMMARY,
    GROUP,
    FIRST_PENDING,
    SECOND_PENDING,
    CONSUMERS,
    FIRST_CONSUMER,
    FIRST_OWNED,
    SECOND_CONSUMER,
    SECOND_OWNED,
    PIECE_COUNT,
};

// Two entries: the base, and the id one millisecond later.
#define SOUND_NODE "2 0 1 f 0  2 0 0 v 4  0 1 0 1 g w 6"

struct description {
    struct listpack *node;
    struct rdb_stream_piece pieces[PIECE_COUNT];
};

static struct listpack *pack_words(const char *words) {
    struct listpack *pack = listpack_new();
    while (*words != '\0') {
        struct slice word = slice_of(words, strcspn(words, " "));
        listpack_append(&pack, 1, &word);
        words += word.length + strspn(words + word.length, " ");
    }
    return pack;
}

static struct description describe(const char *node_words) {
    struct listpack *node = pack_words(node_words);
    struct stream_summary summary = {4, {1, 0}, {9, 0}, {3, 0}, 7};
    return (struct description){
        node,
        {
            {RDB_STREAM_NODES, .count = 2},
            {RDB_STREAM_NODE, .id = {1, 0}, .bytes = listpack_bytes(node)},
            {RDB_STREAM_NODE, .id = {5, 0}, .bytes = listpack_bytes(node)},
            {RDB_STREAM_SUMMARY, .count = 1, .summary = summary},
            {RDB_STREAM_GROUP, .count = 2, .id = {9, 0}, .bytes = SLICE("g"), .number = 7},
            {RDB_STREAM_PENDING, .id = {1, 0}, .time = 10, .number = 1},
            {RDB_STREAM_PENDING, .id = {3, 0}, .time = 20, .number = 2},
            {RDB_STREAM_CONSUMERS, .count = 2},
            {RDB_STREAM_CONSUMER, .count = 1, .bytes = SLICE("a"), .time = 30},
            {RDB_STREAM_OWNED, .id = {3, 0}},
            {RDB_STREAM_CONSUMER, .count = 1, .bytes = SLICE("b"), .time = 40},
            {RDB_STREAM_OWNED, .id = {1, 0}},
        }};
}

// Frees the description.
static struct buffer encode(struct description *description, size_t count) {
    struct buffer bytes = {0};
    struct rdb_stream_writer writer = {&bytes, RDB_TYPE_STREAM_2, rdb_append_string};
    for (size_t index = 0; index < count; index++) {
        rdb_stream_write_piece(&writer, &description->pieces[index]);
    }
    listpack_free(description->node);
    return bytes;
}

// Frees the bytes.
static struct entry *decode(uint8_t type, struct buffer bytes, struct error *error) {
    struct encoding_rules rules = encoding_rules_default();
    struct entry *entry =
        rdb_value_decode(type, buffer_slice(&bytes), SLICE("s"), NO_EXPIRY, &rules, error);
    buffer_release(&bytes);
    return entry;
}

static void assert_damaged(struct description description, size_t count, const char *cause) {
    struct error error;
    assert_null(decode(RDB_TYPE_STREAM_2, encode(&description, count), &error));
    assert_int_equal(error.kind, ERROR_DAMAGED);
    if (strstr(error.message, cause) == NULL) {
        fail_msg("wanted '%s', got: %s", cause, error.message);
    }
}

static void each_fault_of_a_node_is_named(void **state) {
    static const char *const faults[][2] = {
        {"", "header"},
        {"2 0 9 f 0", "header"},
        {"2 0 -1 f 0", "header"},
        {"x 0 1 f 0", "header"},
        {"1 0 1 f 1  2 0 0 v 4", "header"},
        {"1 0 1 f 0  2 0 0 v 5", "entry 0 of a stream node is malformed"},
        {"1 0 1 f 0  2 0 0 v", "malformed"},
        {"1 0 1 f 0  2 x 0 v 4", "malformed"},
        {"1 0 1 f 0  6 0 0 v 4", "malformed"},
        {"1 0 1 f 0  0 0 0 0 4", "malformed"},
        {"1 0 1 f 0  0 0 0 -9223372036854775808 4", "malformed"},
        {"1 0 1 f 0  2 -1 0 v 4", "entry 0-0 is out of order"},
        {"2 0 1 f 0  2 0 0 v 4  2 0 0 v 4", "entry 1-0 is out of order"},
        {"2 0 1 f 0  2 0 0 v 4", "counts"},
        {"1 0 1 f 0  2 0 0 v 4  3 1 0 v 4", "counts"},
    };
    for (size_t index = 0; index < COUNT_OF(faults); index++) {
        assert_damaged(describe(faults[index][0]), PIECE_COUNT, faults[index][1]);
    }
}

#define ASSERT_CHANGE_IS_DAMAGE(change, cause)                                                     \
    do {                                                                                           \
        struct description changed = describe(SOUND_NODE);                                         \
        changed.pieces change;                                                                     \
        assert_damaged(changed, PIECE_COUNT, cause);                                               \
    } while (0)

static void each_fault_between_the_pieces_is_named(void **state) {
    ASSERT_CHANGE_IS_DAMAGE([SECOND_NODE].id.milliseconds = 2, "node 2-0 is out of order");
    ASSERT_CHANGE_IS_DAMAGE([SUMMARY].summary.last_id.milliseconds = 5, "above its last id");
    ASSERT_CHANGE_IS_DAMAGE([SUMMARY].count = UINT64_MAX, "truncated");
    ASSERT_CHANGE_IS_DAMAGE([SECOND_PENDING].id.milliseconds = 1, "1-0 is repeated");
    ASSERT_CHANGE_IS_DAMAGE([SECOND_CONSUMER].bytes = SLICE("a"), "\"a\" is repeated");
    ASSERT_CHANGE_IS_DAMAGE([SECOND_OWNED].id.milliseconds = 2, "2-0, which is not pending");
    ASSERT_CHANGE_IS_DAMAGE([SECOND_OWNED].id.milliseconds = 3, "another owner");
    struct description orphaned = describe(SOUND_NODE);
    orphaned.pieces[SECOND_CONSUMER].count = 0;
    assert_damaged(orphaned, SECOND_OWNED, "no consumer owns");
}

static void counts_that_contradict_the_entries_are_mended(void **state) {
    struct description description = describe(SOUND_NODE);
    description.pieces[SUMMARY].summary.length = 6;
    description.pieces[SUMMARY].summary.entries_added = 3;
    struct error error;
    struct entry *entry = decode(RDB_TYPE_STREAM_2, encode(&description, PIECE_COUNT), &error);
    assert_non_null(entry);
    const struct stream *stream = entry_object(entry);
    assert_true(stream->summary.length == 4 && stream->summary.entries_added == 4);
    entry_free(entry);
}

static void a_node_without_live_entries_is_dropped(void **state) {
    struct description description = describe("0 1 1 f 0  3 0 0 v 4");
    struct error error;
    struct entry *entry = decode(RDB_TYPE_STREAM_2, encode(&description, PIECE_COUNT), &error);
    assert_non_null(entry);
    assert_int_equal(((struct stream *)entry_object(entry))->nodes.count, 0);
    entry_free(entry);
}

static void flags_in_a_wider_form_than_needed_can_be_changed(void **state) {
    // The flags of both entries are the text "2", which takes a byte more than the integer.
    static const char bytes[] = "\47\0\0\0\17\0"
                                "\2\1\0\1\1\1\1\1\0\1"
                                "\2012\2\0\1\0\1\7\1\4\1"
                                "\2012\2\1\1\0\1\10\1\4\1\377";
    struct stream_id base = {1, 0};
    struct stream_node_outline outline;
    struct error error;
    assert_true(stream_node_validate(slice_of(bytes, sizeof bytes - 1), base, &outline, &error));
    struct listpack *node = listpack_from_bytes(slice_of(bytes, sizeof bytes - 1));
    struct stream_entry first;
    assert_true(stream_node_first(node, base, &first));
    stream_node_delete(&node, first, 2);
    assert_true(stream_node_validate(listpack_bytes(node), base, &outline, &error));
    assert_int_equal(outline.live_count, 0);
    listpack_free(node);
}

static bool write_piece(void *writer, const struct rdb_stream_piece *piece, struct error *error) {
    rdb_stream_write_piece(writer, piece);
    return true;
}

static void pieces_convert_to_the_oldest_type_which_lacks_only_the_counters(void **state) {
    struct description description = describe(SOUND_NODE);
    struct buffer newer = encode(&description, PIECE_COUNT);
    struct buffer older = {0};
    struct error error;
    struct rdb_stream_writer writer = {&older, RDB_TYPE_STREAM, rdb_append_string};
    struct rdb_input input = rdb_input_of(buffer_slice(&newer), &error);
    struct rdb_parser parser = {.input = &input};
    assert_true(rdb_parse_value(&parser, RDB_TYPE_STREAM_2,
                                &(struct rdb_visitor){&writer, .stream_piece = write_piece}));
    rdb_parser_release(&parser);
    buffer_release(&newer);

    struct entry *entry = decode(RDB_TYPE_STREAM, older, &error);
    assert_non_null(entry);
    struct buffer actual = {0};
    assert_int_equal(rdb_value_encode(entry, &actual), RDB_TYPE_STREAM_2);
    description = describe(SOUND_NODE);
    description.pieces[SUMMARY].summary.max_deleted_id = STREAM_ID_MIN;
    description.pieces[SUMMARY].summary.entries_added = description.pieces[GROUP].number = 4;
    struct buffer expected = encode(&description, PIECE_COUNT);
    assert_slice_equal(buffer_slice(&actual), buffer_slice(&expected));
    buffer_release(&expected);
    buffer_release(&actual);
    entry_free(entry);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_of_a_node_is_named),
        cmocka_unit_test(each_fault_between_the_pieces_is_named),
        cmocka_unit_test(counts_that_contradict_the_entries_are_mended),
        cmocka_unit_test(a_node_without_live_entries_is_dropped),
        cmocka_unit_test(flags_in_a_wider_form_than_needed_can_be_changed),
        cmocka_unit_test(pieces_convert_to_the_oldest_type_which_lacks_only_the_counters),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
