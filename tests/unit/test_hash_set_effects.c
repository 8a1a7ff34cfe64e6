// What the hash and set commands log and announce, which no reply shows.
#include "tests/unit/traced_engine.h"

static void hincrbyfloat_logs_its_result(void **state) {
    expect(*state, "HINCRBY h f 2", "hincrby:h [HINCRBY h f 2] ");
    expect(*state, "HINCRBYFLOAT h f 0.50", "hincrbyfloat:h [HSET h f 2.5] ");
    expect(*state, "HDEL h f g", "hdel:h del:h [HDEL h f g] ");
}

static void spop_logs_what_it_took(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "SPOP s", "[SREM s a] spop:s del:s ");
    expect(*state, "SADD s 1 2", "sadd:s [SADD s 1 2] ");
    expect(*state, "SPOP s 2", "[DEL s] spop:s del:s ");
}

static void moves_and_stores_announce_each_key_that_changed(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "SMOVE s t a", "srem:s del:s sadd:t [SMOVE s t a] ");
    expect(*state, "SUNIONSTORE s t", "sunionstore:s [SUNIONSTORE s t] ");
    expect(*state, "SMOVE s t a", "srem:s del:s [SMOVE s t a] ");
    expect(*state, "SDIFFSTORE t t t", "del:t [SDIFFSTORE t t t] ");
}

static void a_command_that_changes_nothing_leaves_no_trace(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "HSETNX h f v", "hset:h [HSETNX h f v] ");
    static const char *const lines[] = {
        "SADD s a",     "SREM s b",    "SPOP s 0",      "SPOP none",
        "SMOVE s s a",  "SMOVE s t b", "SMOVE s h a",   "SINTERSTORE t s none",
        "HSETNX h f w", "HDEL h g",    "HINCRBY h f 1", "HINCRBYFLOAT h f 1",
        NULL,
    };
    for (const char *const *line = lines; *line != NULL; line++) {
        expect(*state, *line, "");
    }
}

static void endless_draws_stop_at_the_reply_limit(void **state) {
    expect(*state, "SADD s a", "sadd:s [SADD s a] ");
    expect(*state, "HSET h f v", "hset:h [HSET h f v] ");
    struct reply *reply = &((struct fixture *)*state)->session.reply;
    static const char *const lines[] = {
        "SRANDMEMBER s -10000000",
        "HRANDFIELD h -10000000 WITHVALUES",
        NULL,
    };
    for (const char *const *line = lines; *line != NULL; line++) {
        buffer_release(&reply->bytes);
        *reply = (struct reply){.protocol = 2, .limit = 1000};
        expect(*state, *line, "");
        assert_true(reply->overflowed);
        assert_in_range(reply->bytes.length, 1000, 1100);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(hincrbyfloat_logs_its_result),
        TEST(spop_logs_what_it_took),
        TEST(moves_and_stores_announce_each_key_that_changed),
        TEST(a_command_that_changes_nothing_leaves_no_trace),
        TEST(endless_draws_stop_at_the_reply_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
