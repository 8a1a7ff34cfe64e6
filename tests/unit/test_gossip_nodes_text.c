// Reading and writing nodes.conf.
#include "net/gossip/describe.h"
#include "tests/unit/gossip_play.h"

#define A "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
#define B "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb"
#define C "cccccccccccccccccccccccccccccccccccccccc"
#define MYSELF A " 10.0.0.1:7000@17000 myself,master - 0 0 1 connected"
#define VARS "vars currentEpoch 9 lastVoteEpoch 8\n"

static bool load(struct stage *stage, const char *text, struct error *error) {
    stage->saved.length = 0;
    buffer_append(&stage->saved, slice_of_text(text));
    return stage_restart(stage, error);
}

static void assert_rewritten(struct stage *stage, const char *text, const char *expected) {
    assert_accepted(load(stage, text, &error));
    buffer_append_byte(&stage->saved, '\0');
    assert_string_equal(stage->saved.data, expected);
}

static void a_file_is_written_back_as_it_was(void **state) {
    const char *text = MYSELF " 0-5 7 16383 [7->-" B "] [8-<-" B "]\n" B
                              " fe80::1:1@2,b.example master,fail - 0 0 4 disconnected 8-9\n" C
                              " :0@0 slave,noaddr,nofailover " B " 0 0 4 disconnected\n"
                              "vars currentEpoch 9 lastVoteEpoch 8 doomedSlots 9,20-22\n";
    assert_rewritten(starting(state, 'g'), text, text);
}

static void the_forms_of_other_versions_are_read(void **state) {
    assert_rewritten(starting(state, 'g'),
                     B " 10.0.0.2:7001 master,fail? - 5 6 12 connected 3\r\n\n" A
                       " 10.0.0.1:7000@17000,,tls-port=0,shard-id=" C
                       " myself,master - 0 0 1 connected\n"
                       "vars currentEpoch 9 newer thing lastVoteEpoch 8\n\n\n",
                     MYSELF "\n" B " 10.0.0.2:7001@17001 master - 0 0 12 disconnected 3\n"
                            "vars currentEpoch 12 lastVoteEpoch 8\n");
}

static void a_damaged_file_is_refused_with_its_line(void **state) {
    static const char *const cases[][2] = {
        {MYSELF "\n", "it is cut short: no line gives lastVoteEpoch"},
        {VARS, "no line has the flag myself"},
        {MYSELF "\n" B " :1@2 master -\n" VARS, "line 2: it has 4 fields, and a node needs 8"},
        {"abc :1@2 master - 0 0 0 connected\n", "line 1: \"abc\" is not a node's id"},
        {MYSELF "\n" MYSELF "\n", "line 2: \"" A "\" has an earlier line too"},
        {A " :65536@2 myself,master - 0 0 0 x\n", "line 1: \":65536@2\" is not an address"},
        {A " :1@2 myself,boss - 0 0 0 x\n", "line 1: \"boss\" is not a flag"},
        {A " :1@2 master,slave - 0 0 0 x\n",
         "line 1: \"master,slave\" cannot be the flags of a saved node"},
        {A " :1@2 myself,master - 0 0 -1 x\n", "line 1: \"-1\" is not a number"},
        {MYSELF "\n" B " :1@2 myself,master - 0 0 0 x\n",
         "line 2: an earlier line has the flag myself too"},
        {A " :1@2 myself,slave " B " 0 0 0 x\n" VARS,
         "line 1: \"" B "\" is not a node of this file"},
        {A " :1@2 myself,slave " A " 0 0 0 x\n" VARS,
         "line 1: \"" A "\" cannot be this node's primary"},
        {MYSELF " 16384\n" VARS, "line 1: \"16384\" is not a slot or a range of slots"},
        {MYSELF " 5-4\n" VARS, "line 1: \"5-4\" is not a slot or a range of slots"},
        {MYSELF " 1-5 5\n" VARS, "line 1: slot 5 is listed twice"},
        {MYSELF " [1-x-y]\n" VARS, "line 1: \"[1-x-y]\" is not a migrating or importing slot"},
        {MYSELF "\nvars lastVoteEpoch\n", "line 2: \"lastVoteEpoch\" is not followed by a number"},
    };
    struct stage *stage = starting(state, 'g');
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        assert_refused(load(stage, cases[index][0], &error), cases[index][1]);
        assert_slice_equal(buffer_slice(&stage->saved), slice_of_text(cases[index][0]));
    }
}

static void a_new_node_saves_its_id_at_once(void **state) {
    struct stage *stage = starting(state, 'g');
    assert_int_equal(strspn(gossip_myself(stage->gossip)->id, "0123456789abcdef"), NODE_ID_LENGTH);
    assert_true(file_has(stage, gossip_myself(stage->gossip)->id));
    assert_true(file_has(stage, " :7000@17000 myself,master - 0 0 0 connected\nvars "));
}

static void a_handshake_is_shown_and_not_saved(void **state) {
    struct stage *stage = starting(state, 'g');
    struct buffer text = {0};
    assert_true(gossip_meet(stage->gossip, SLICE("0:0::1"), 1, 2));
    gossip_save(stage->gossip);
    gossip_describe_nodes(stage->gossip, false, &text);
    buffer_append_byte(&text, '\0');
    assert_non_null(strstr(text.data, " ::1:1@2 handshake - 0 0 0 disconnected\n"));
    assert_false(file_has(stage, "handshake"));
    buffer_release(&text);
}

static void a_quiet_cluster_saves_nothing(void **state) {
    struct stage *stage = running(state, 'a');
    size_t saves = stage->save_count;
    stage_wait(stage, 5 * STAGE_TIMEOUT);
    assert_true(heard(stage, 'b', MESSAGE_PING) >= 5);
    assert_int_equal(stage->save_count, saves);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        STAGE_TEST(a_file_is_written_back_as_it_was),
        STAGE_TEST(the_forms_of_other_versions_are_read),
        STAGE_TEST(a_damaged_file_is_refused_with_its_line),
        STAGE_TEST(a_new_node_saves_its_id_at_once),
        STAGE_TEST(a_handshake_is_shown_and_not_saved),
        STAGE_TEST(a_quiet_cluster_saves_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
