// What the stream commands log and announce, which no reply shows.
#include "tests/unit/traced_engine.h"

// Entries 1-0, 2-0 and 3-0 in nodes of two, and the group g before them. The time is 1000.
static struct fixture *with_stream(void **state) {
    struct fixture *fixture = *state;
    fixture->engine->settings.rules.stream_node_max_entries = 2;
    engine_set_time(fixture->engine, 1000);
    expect(fixture, "XADD s 1 f v", "[XADD s 1-0 f v] xadd:s ");
    expect(fixture, "XADD s 2-* f v", "[XADD s 2-0 f v] xadd:s ");
    expect(fixture, "XADD s NOMKSTREAM MAXLEN 5 3 f v", "[XADD s 3-0 f v] xadd:s ");
    expect(fixture, "XGROUP CREATE s g 0", "xgroup-create:s [XGROUP CREATE s g 0] ");
    return fixture;
}

static void ids_and_trims_are_logged_as_they_turned_out(void **state) {
    struct fixture *fixture = with_stream(state);
    expect(fixture, "XADD s MAXLEN ~ 1 LIMIT 3 * f v",
           "[XADD s MAXLEN 2 1000-0 f v] xadd:s xtrim:s ");
    expect(fixture, "XTRIM s MINID 4", "[XTRIM s MAXLEN 1] xtrim:s ");
    expect(fixture, "XDEL s 1000", "xdel:s [XDEL s 1000] ");
    expect(fixture, "XSETID s 7", "xsetid:s [XSETID s 7] ");
}

static void a_read_in_a_group_is_logged_as_claims_and_a_new_position(void **state) {
    struct fixture *fixture = with_stream(state);
    expect(fixture, "XREADGROUP GROUP g c COUNT 2 BLOCK 0 STREAMS s >",
           "xgroup-createconsumer:s [XCLAIM s g c 0 1-0 2-0 TIME 1000 RETRYCOUNT 1 FORCE JUSTID] "
           "[XGROUP SETID s g 2-0 ENTRIESREAD 2] ");
    expect(fixture, "XREADGROUP GROUP g c NOACK STREAMS s >",
           "[XGROUP CREATECONSUMER s g c] [XGROUP SETID s g 3-0 ENTRIESREAD 3] ");
    engine_set_time(fixture->engine, 2000);
    expect(fixture, "XREADGROUP GROUP g c STREAMS s 1",
           "[XCLAIM s g c 0 2-0 TIME 2000 RETRYCOUNT 2 FORCE JUSTID] ");
}

static void a_claim_is_logged_with_each_time_and_count(void **state) {
    struct fixture *fixture = with_stream(state);
    expect(fixture, "XCLAIM s g c 0 1 2 FORCE IDLE 300 LASTID 2",
           "xgroup-createconsumer:s [XCLAIM s g c 0 1-0 2-0 TIME 700 RETRYCOUNT 2 FORCE JUSTID] "
           "[XGROUP SETID s g 2-0 ENTRIESREAD -1] ");
    expect(fixture, "XCLAIM s g c 301 1", "");
    expect(fixture, "XDEL s 1", "xdel:s [XDEL s 1] ");
    expect(fixture, "XAUTOCLAIM s g c 300 0",
           "[XACK s g 1-0] [XCLAIM s g c 0 2-0 TIME 1000 RETRYCOUNT 3 FORCE JUSTID] ");
    // The clock has been set back.
    engine_set_time(fixture->engine, 900);
    expect(fixture, "XCLAIM s g c 0 2 JUSTID",
           "[XCLAIM s g c 0 2-0 TIME 900 RETRYCOUNT 3 FORCE JUSTID] ");
}

static void a_command_that_changes_nothing_leaves_no_trace(void **state) {
    struct fixture *fixture = with_stream(state);
    expect(fixture, "XGROUP SETID s g $", "xgroup-setid:s [XGROUP SETID s g $] ");
    expect(fixture, "XGROUP CREATECONSUMER s g c",
           "xgroup-createconsumer:s [XGROUP CREATECONSUMER s g c] ");
    static const char *const lines[] = {
        "XADD none NOMKSTREAM * f v",
        "XADD none 0 f v",
        "XTRIM s MAXLEN ~ 2",
        "XDEL s 9",
        "XDEL s 1 x",
        "XACK s g 1",
        "XREADGROUP GROUP g new STREAMS s >",
        "XREADGROUP GROUP g new STREAMS s none 0 0",
        "XCLAIM s g new 0 1 LASTID 1",
        "XAUTOCLAIM s g new 0 0",
        "XGROUP CREATE none g x MKSTREAM",
        "XGROUP CREATECONSUMER s g c",
        "XGROUP DELCONSUMER s g new",
        "XGROUP DESTROY s none",
        NULL,
    };
    for (const char *const *line = lines; *line != NULL; line++) {
        expect(fixture, *line, "");
    }
}

static void a_replay_takes_the_limit_that_redis_leaves_on_an_exact_trim(void **state) {
    struct fixture *fixture = with_stream(state);
    engine_set_replaying(fixture->engine, true);
    expect(fixture, "XTRIM s MAXLEN = 0 LIMIT 1", "xtrim:s ");
    struct slice replies = buffer_slice(&fixture->session.reply.bytes);
    assert_slice_equal(slice_skip(replies, replies.length - 4), SLICE(":3\r\n"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(ids_and_trims_are_logged_as_they_turned_out),
        TEST(a_read_in_a_group_is_logged_as_claims_and_a_new_position),
        TEST(a_claim_is_logged_with_each_time_and_count),
        TEST(a_command_that_changes_nothing_leaves_no_trace),
        TEST(a_replay_takes_the_limit_that_redis_leaves_on_an_exact_trim),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
