// What the commands on strings and keys log and announce, under a clock that the test sets.
#include "tests/unit/traced_engine.h"

#include "engine/keyspace/expiry.h"

static struct engine *engine_of(void **state) {
    return ((struct fixture *)*state)->engine;
}

static void conditions_and_relative_times_do_not_reach_the_log(void **state) {
    engine_set_time(engine_of(state), 5000);
    expect(*state, "SET k v NX GET EX 2", "set:k [SET k v PXAT 7000] expire:k ");
    expect(*state, "SET k w XX KEEPTTL", "set:k [SET k w PXAT 7000] ");
    expect(*state, "PSETEX k 10 1", "set:k [SET k 1 PXAT 5010] expire:k ");
    expect(*state, "INCRBYFLOAT k 0.50", "[SET k 1.5 KEEPTTL] incrbyfloat:k ");
    expect(*state, "EXPIRE k 1 GT", "[PEXPIREAT k 6000] expire:k ");
    expect(*state, "GETEX k PX 1", "[PEXPIREAT k 5001] expire:k ");
    expect(*state, "GETEX k PERSIST", "[PERSIST k] persist:k ");
    expect(*state, "PEXPIRE k 0", "[DEL k] del:k ");
}

static void a_key_lives_through_its_last_millisecond(void **state) {
    expect(*state, "SET k 1 PXAT 7000", "set:k [SET k 1 PXAT 7000] expire:k ");
    engine_set_time(engine_of(state), 7000);
    expect(*state, "INCR k", "incrby:k [INCR k] ");
    engine_set_time(engine_of(state), 7001);
    expect(*state, "INCR k", "[DEL k] expired:k incrby:k [INCR k] ");
}

static void background_expiry_logs_a_deletion(void **state) {
    struct fixture *fixture = *state;
    expect(fixture, "SET k 1 PXAT 7000", "set:k [SET k 1 PXAT 7000] expire:k ");
    expect(fixture, "SET j 1 PXAT 9000", "set:j [SET j 1 PXAT 9000] expire:j ");
    buffer_release(&fixture->trace);
    engine_set_time(fixture->engine, 8000);
    while (expiry_step(fixture->engine)) {
    }
    assert_string_equal(buffer_slice(&fixture->trace).data, "[DEL k] expired:k ");
}

static void commands_on_two_keys_announce_both(void **state) {
    expect(*state, "MSET a 1 b 2", "set:a set:b [MSET a 1 b 2] ");
    expect(*state, "RENAME a b", "rename_from:a rename_to:b [RENAME a b] ");
    expect(*state, "COPY b c", "copy_to:c [COPY b c] ");
    expect(*state, "MOVE c 1", "move_from:c move_to:c [MOVE c 1] ");
    expect(*state, "UNLINK a b", "del:b [UNLINK a b] ");
}

static void bit_commands_announce_only_a_change(void **state) {
    expect(*state, "SETBIT k 7 0", "setbit:k [SETBIT k 7 0] ");
    expect(*state, "SETBIT k 7 0", "");
    expect(*state, "BITFIELD k SET u8 0 0", "");
    expect(*state, "BITFIELD k INCRBY u8 0 1", "setbit:k [BITFIELD k INCRBY u8 0 1] ");
    expect(*state, "BITOP NOT j k", "set:j [BITOP NOT j k] ");
    expect(*state, "BITOP NOT j none", "[DEL j] del:j ");
    expect(*state, "BITOP NOT j none", "");
}

// In a trace, a binary argument ends at its first zero.
static void a_hyperloglog_is_logged_whole_only_as_it_turns_dense(void **state) {
    engine_of(state)->settings.rules.hll_sparse_max_bytes = 22;
    expect(*state, "PFADD h a", "pfadd:h [PFADD h a] ");
    expect(*state, "PFMERGE copy h", "pfadd:copy [PFMERGE copy h] ");
    expect(*state, "PFADD h b", "[SET h HYLL KEEPTTL] pfadd:h ");
    expect(*state, "PFADD h c", "pfadd:h [PFADD h c] ");
    expect(*state, "PFMERGE copy h", "[SET copy HYLL KEEPTTL] pfadd:copy ");
}

static const char *refuse_writes(void *context, const struct call *call) {
    return "READONLY";
}

static void pfcount_leaves_its_cache_alone_where_writes_are_refused(void **state) {
    struct fixture *fixture = *state;
    expect(fixture, "PFADD h a b c", "pfadd:h [PFADD h a b c] ");
    fixture->engine->listener.write_refusal = refuse_writes;
    buffer_release(&fixture->session.reply.bytes);
    expect(fixture, "PFCOUNT h", "");
    assert_slice_equal(buffer_slice(&fixture->session.reply.bytes), SLICE(":3\r\n"));
    fixture->engine->listener.write_refusal = NULL;
    expect(fixture, "PFCOUNT h", "[SETRANGE h 8 \3] ");
    expect(fixture, "PFCOUNT h", "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(conditions_and_relative_times_do_not_reach_the_log),
        TEST(a_key_lives_through_its_last_millisecond),
        TEST(background_expiry_logs_a_deletion),
        TEST(commands_on_two_keys_announce_both),
        TEST(bit_commands_announce_only_a_change),
        TEST(a_hyperloglog_is_logged_whole_only_as_it_turns_dense),
        TEST(pfcount_leaves_its_cache_alone_where_writes_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
